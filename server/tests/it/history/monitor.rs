//! Drift events as an admin reads and dismisses them.

use chrono::{DateTime, Utc};

use crate::support::*;

async fn listed(server: &Server, query: &str) -> Vec<Value> {
    server.get(&format!("/drift-events{query}")).await.ok()["events"].items()
}

async fn dismiss(api: &Api, event: &Value) -> Reply {
    api.trigger(&format!("/drift-events/{}/dismiss", event["id"].text())).await
}

fn time(value: &Value) -> DateTime<Utc> {
    value.text().parse().unwrap()
}

async fn with_events(app: &App, count: usize) -> Server {
    let server = app.launched_server().await;
    (0..count).for_each(|n| server.mcp.add_tool(tool(&format!("new_{n}"), json!({}))));
    server.rescan().await.ok();
    server
}

/// One change of each kind, each followed by a repeat that changes nothing.
async fn drift_in_every_way(server: &Server) {
    let scope = format!("/scopes/{}", server.scope_id(WRITE).await);
    server.put(&scope, json!({"display_name": "Edit"})).await.ok();
    server.delete(&scope).await.no_content();
    server.delete(&scope).await.fails(404);
    for _ in 0..2 {
        server.unmap("delete_page", ADMIN).await;
        server.set_default_role(EDITOR).await;
    }
    for _ in 0..2 {
        server.disable_default_role().await;
    }
    server.trigger("/rotate-introspection-secret").await.ok();
    let discoveries: [fn(&McpServer); 3] = [
        |mcp| mcp.add_tool(tool("export", json!({}))),
        |mcp| mcp.remove_tool("edit_page"),
        |mcp| mcp.change_tool("search", "description", json!("New")),
    ];
    for change in discoveries {
        change(&server.mcp);
        server.rescan().await.ok();
        server.rescan().await.ok();
    }
}

#[tokio::test]
async fn all_eight_events_are_listed_newest_first_with_their_payloads() {
    let app = App::start().await;
    let (server, start) = (app.launched_server().await, app.now());

    drift_in_every_way(&server).await;

    let events = listed(&server, "").await;
    let rotated_at =
        json!(events).find("event_type", "secret_rotated")["event_payload"]["rotated_at"].take();
    assert!((start..=app.now()).contains(&time(&rotated_at)));
    let search = |description: &str| {
        json!({
            "name": "search", "title": null, "description": description,
            "input_schema": {"type": "object"}, "output_schema": null,
            "annotations": {"readOnlyHint": true},
        })
    };
    let seen = events.iter().map(|event| json!([event["event_type"], event["event_payload"]]));
    assert_eq!(
        Value::from_iter(seen),
        json!([
            ["tool_changed", {"tool_name": "search", "before": search("Runs search"), "after": search("New")}],
            ["tool_removed", {"tool_name": "edit_page"}],
            ["tool_added", {"tool_name": "export"}],
            ["secret_rotated", {"rotated_by": app.admin.id, "rotated_at": rotated_at}],
            ["default_role_disabled", {"prior_default_role": EDITOR}],
            ["default_role_changed", {"prior_default_role": VIEWER, "new_default_role": EDITOR}],
            ["tool_unmapped", {"tool_name": "delete_page", "prior_scope_id": ADMIN}],
            ["scope_deleted", {"prior_scope_id": WRITE, "prior_scope_name": "Edit", "tools_affected": 1}],
        ])
    );
    for (index, event) in events.iter().enumerate() {
        // What discovery finds is the MCP server's doing, not that of the admin who scanned.
        let author = (index >= 3).then_some(&app.admin.id);
        event.has(json!({
            "rs_id": server.id, "occurred_by": author,
            "dismissed_at": null, "dismissed_by": null,
        }));
        assert!((start..=app.now()).contains(&time(&event["occurred_at"])), "{event}");
    }
}

#[tokio::test]
async fn nothing_from_before_launch_is_drift_even_afterwards() {
    let app = App::start().await;
    let server = app.discovered_server().await;
    server.apply_suggested_policy().await;

    drift_in_every_way(&server).await;
    server.apply_suggested_policy().await;
    server.set_default_role(VIEWER).await;
    server.activate().await.ok();

    assert_eq!(server.get("/drift-events").await.ok(), json!({"events": []}));
}

#[tokio::test]
async fn a_dismissed_event_stays_in_the_list_and_leaves_the_filter_and_the_policy() {
    let app = App::start().await;
    let server = with_events(&app, 3).await;
    let (events, start) = (listed(&server, "").await, app.now());
    assert_eq!(server.policy().await["drift_events"].each("id"), json!(events).each("id"));

    assert_eq!(dismiss(&server, &events[1]).await.ok(), json!({"status": "dismissed"}));

    let open = [events[0].clone(), events[2].clone()];
    assert_eq!(listed(&server, "?dismissed=false").await, open);
    assert_eq!(server.policy().await["drift_events"].each("id"), json!(open).each("id"));
    let all = listed(&server, "").await;
    assert_eq!(all.len(), 3);
    all[1].has(json!({"id": events[1]["id"], "dismissed_by": app.admin.id}));
    assert!((start..=app.now()).contains(&time(&all[1]["dismissed_at"])));
}

#[tokio::test]
async fn a_second_dismissal_keeps_the_first() {
    let app = App::start().await;
    let (server, bob) = (with_events(&app, 1).await, app.person("bob").await);
    app.admin.update_user(&bob.id, json!({"admin": true})).await.ok();
    let bob = Admin::sign_in(&app.anonymous, &bob.email).await;
    let (event, logged) = (listed(&server, "").await.remove(0), app.admin.audit("").await.len());
    dismiss(&server, &event).await.ok();
    let first = listed(&server, "").await;
    app.advance(TimeDelta::minutes(1));

    let again = dismiss(&bob.under(&format!("{SERVERS}/{}", server.id)), &event).await;

    assert_eq!(again.ok(), json!({"status": "dismissed"}));
    assert_eq!(listed(&server, "").await, first);
    assert_eq!(app.admin.audit("").await.len(), logged + 1);
}

#[tokio::test]
async fn an_event_is_seen_and_dismissed_only_on_its_own_server() {
    let app = App::start().await;
    let (wiki, notes) = (with_events(&app, 1).await, app.admin.launch("Notes").await);
    let stranger = app.another_tenant().await.under(&format!("{SERVERS}/{}", wiki.id));
    let events = listed(&wiki, "").await;

    assert!(listed(&notes, "").await.is_empty());
    stranger.get("/drift-events").await.fails(404);
    dismiss(&notes, &events[0]).await.fails(404);
    dismiss(&stranger, &events[0]).await.fails(404);
    dismiss(&wiki, &json!({"id": NO_ID})).await.fails(404);
    wiki.get("/drift-events?dismissed=perhaps").await.invalid("dismissed");

    assert_eq!(listed(&wiki, "").await, events);
}

#[tokio::test]
async fn pages_keep_the_filter_and_lose_no_event_of_the_same_moment() {
    let app = App::start().await;
    let server = with_events(&app, 7).await;
    dismiss(&server, &listed(&server, "").await[4]).await.ok();

    for (filter, count) in [("", 7), ("dismissed=false&", 6)] {
        let whole = listed(&server, &format!("?{filter}limit=100")).await;
        assert_eq!(whole.len(), count);
        let expected = Vec::from_iter(whole.chunks(3).map(|events| json!({"events": events})));
        assert_eq!(server.pages(&format!("/drift-events?{filter}limit=3")).await, expected);
    }
}
