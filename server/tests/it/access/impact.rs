use crate::support::*;

#[tokio::test]
async fn a_dry_run_counts_who_gains_and_loses_and_changes_nothing() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let soon = app.now() + TimeDelta::minutes(1);
    for (name, role) in [("ann", VIEWER), ("bob", EDITOR), ("cy", EDITOR), ("off", EDITOR)] {
        let person = app.person(name).await;
        server.bind(&person, role).await;
        app.admin.update_user(&person.id, json!({"disabled": name == "off"})).await.ok();
    }
    server.bind_with(&app.person("gone").await, EDITOR, json!({"expires_at": soon})).await;
    app.advance(TimeDelta::minutes(2));
    let (read, admin) = (server.scope_id(READ).await, server.scope_id(ADMIN).await);
    let editor = format!("/roles/{}?dry_run=true", server.role_id(EDITOR).await);
    let remap =
        [server.mapping("search", READ, true).await, server.mapping("search", WRITE, false).await];
    let before = app.database_text().await;
    let each = |tool: &str, users: u32| json!({"tool": tool, "users": users});

    assert_eq!(
        server.delete(&format!("/scopes/{read}?dry_run=true")).await.ok(),
        json!({"users_affected": 3, "gained": [], "lost": [each("search", 3)]})
    );
    assert_eq!(
        server.put("/tool-scope-map?dry_run=true", json!({"mappings": remap})).await.ok(),
        json!({"users_affected": 1, "gained": [], "lost": [each("search", 1)]})
    );
    assert_eq!(
        server.put(&editor, json!({"scope_ids": [read, admin]})).await.ok(),
        json!({"users_affected": 2, "gained": [each("delete_page", 2)], "lost": [each("edit_page", 2)]})
    );
    assert_eq!(
        server.delete(&editor).await.ok(),
        json!({"users_affected": 2, "gained": [], "lost": [each("edit_page", 2), each("search", 2)]})
    );
    server
        .delete(&format!("/roles/{}?dry_run=true", server.role_id(VIEWER).await))
        .await
        .fails(409);

    server.delete("?dry_run=true").await.invalid("dry_run");
    server.delete(&format!("/scopes/{read}?dry_run=yes")).await.invalid("dry_run");
    server.delete(&format!("/scopes/{read}?dryrun=true")).await.invalid("dry_run");
    assert!(app.database_text().await == before, "a dry run changed something");
}

#[tokio::test]
async fn opening_a_held_tool_says_who_gains_it_once_it_is_approved() {
    let (_app, gate, alice) = crate::gateway::wiki().await;
    gate.mcp.change_tool("delete_page", "description", json!("New"));
    gate.rescan().await.ok();
    let opening = json!({"mappings": [gate.mapping("delete_page", READ, false).await]});

    let preview = gate.put("/tool-scope-map?dry_run=true", opening.clone()).await.ok();

    preview
        .has(json!({"gained": [], "gained_once_approved": [{"tool": "delete_page", "users": 1}]}));
    gate.put("/tool-scope-map", opening).await.ok();
    alice.call("delete_page").await.refused(403);
    gate.approve("delete_page").await.ok();
    alice.call("delete_page").await.result();
}
