use crate::{gateway::wiki, support::*};

async fn events(app: &App, server: &Server) -> Value {
    let stored = app.drift(server).await;
    stored.iter().map(|event| json!([event["event_type"], event["event_payload"]])).collect()
}

async fn loosen_the_policy(server: &Server, slug: &str) {
    let [read, write, admin] =
        ["read", "write", "admin"].map(|name| format!("{slug}:tools:{name}"));
    server.map("search", &write).await;
    server.unmap("search", &read).await;
    for _ in 0..2 {
        server.unmap("delete_page", &admin).await;
        server.set_default_role(&format!("{slug}:editor")).await;
    }
    let path = format!("/scopes/{}", server.scope_id(&write).await);
    server.put(&path, json!({"display_name": "Edit"})).await.ok();
    server.delete(&path).await.no_content();
    for _ in 0..2 {
        server.disable_default_role().await;
    }
    server.trigger("/rotate-introspection-secret").await.ok();
}

#[tokio::test]
async fn an_admins_changes_are_drift_only_after_launch() {
    let app = App::start().await;
    let (server, draft) = (app.launched_server().await, app.admin.register("Draft").await);
    draft.rescan().await.ok();
    draft.apply_suggested_policy().await;

    loosen_the_policy(&draft, "draft").await;
    loosen_the_policy(&server, "wiki").await;

    assert_eq!(app.drift_types(&draft).await, NOTHING);
    let stored = app.drift(&server).await;
    assert!(stored.iter().all(|event| event["occurred_by"] == app.admin.id));
    let rotated_at = stored.last().unwrap()["event_payload"]["rotated_at"].text();
    assert_eq!(
        events(&app, &server).await,
        json!([
            ["tool_scopes_changed", {"tool_name": "search", "prior_scopes": [READ], "new_scopes": [READ, WRITE]}],
            ["tool_scopes_changed", {"tool_name": "search", "prior_scopes": [READ, WRITE], "new_scopes": [WRITE]}],
            ["tool_unmapped", {"tool_name": "delete_page", "prior_scope_id": ADMIN}],
            ["default_role_changed", {"prior_default_role": VIEWER, "new_default_role": EDITOR}],
            ["scope_deleted", {"prior_scope_id": WRITE, "prior_scope_name": "Edit", "tools_affected": 2}],
            ["default_role_disabled", {"prior_default_role": EDITOR}],
            ["secret_rotated", {"rotated_by": app.admin.id, "rotated_at": rotated_at}],
        ])
    );
}

#[tokio::test]
async fn each_change_to_what_a_role_reaches_is_drift_and_is_set_apart_from_the_servers() {
    let (app, gate, _alice) = wiki().await;
    let swap =
        [gate.mapping("search", READ, true).await, gate.mapping("search", WRITE, false).await];
    let opened = json!({"resources_scope_id": gate.scope_id(READ).await});

    for _ in 0..2 {
        gate.put("/tool-scope-map", json!({"mappings": swap})).await.ok();
        gate.set_public("edit_page", true).await;
        gate.set_role_scopes(EDITOR, &[WRITE]).await;
        gate.update(opened.clone()).await;
    }
    gate.set_public("edit_page", false).await;
    gate.delete(&format!("/roles/{}", gate.role_id(EDITOR).await)).await.no_content();
    gate.delete(&gate.tool_path("delete_page").await).await.no_content();
    gate.rescan().await.ok();

    assert_eq!(
        events(&app, &gate).await,
        json!([
            ["tool_scopes_changed", {"tool_name": "search", "prior_scopes": [READ], "new_scopes": [WRITE]}],
            ["tool_made_public", {"tool_name": "edit_page"}],
            ["role_changed", {"prior_name": EDITOR, "new_name": EDITOR, "prior_scopes": [READ, WRITE], "new_scopes": [WRITE]}],
            ["family_scope_changed", {"family": "resources", "prior_scope": null, "new_scope": READ}],
            ["tool_made_private", {"tool_name": "edit_page"}],
            ["role_deleted", {"role_name": EDITOR}],
            ["tool_deleted", {"tool_name": "delete_page"}],
            ["tool_added", {"tool_name": "delete_page"}],
        ])
    );
    let by = async |cause: &str| {
        gate.get(&format!("/drift-events?caused_by={cause}")).await.ok()["events"].take()
    };
    assert_eq!(by("server").await.each("event_type"), ["tool_added"]);
    assert_eq!(by("admin").await.each("caused_by"), ["admin"; 7]);
}

#[tokio::test]
async fn discovery_reports_each_difference_once() {
    let app = App::start().await;
    let server = app.launched_server().await;

    server.mcp.add_tool(tool("export", json!({})));
    server.rescan().await.ok();
    server.mcp.remove_tool("edit_page");
    server.rescan().await.ok();
    for description in ["One", "One", "Two", "One"] {
        server.mcp.change_tool("search", "description", json!(description));
        server.rescan().await.ok();
    }

    let events = events(&app, &server).await.items();
    assert_eq!(events.len(), 4, "{events:?}");
    assert_eq!(events[0], json!(["tool_added", {"tool_name": "export"}]));
    assert_eq!(events[1], json!(["tool_removed", {"tool_name": "edit_page"}]));
    for (event, description) in events[2..].iter().zip(["One", "Two"]) {
        assert_eq!([&event[0], &event[1]["tool_name"]], ["tool_changed", "search"]);
        assert_eq!(event[1]["before"]["description"], "Runs search");
        assert_eq!(event[1]["after"]["description"], description);
    }
}
