use crate::support::*;

#[tokio::test]
async fn roles_are_created_changed_and_deleted() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let read = server.scope_id(READ).await;

    let fields = json!({"name": "Auditor", "scope_ids": [read, read]});
    let role = server.post("/roles", fields).await.created();
    role.has(json!({"name": "Auditor", "scope_ids": [read], "scopes": [READ]}));
    server.post("/roles", json!({"name": "auditor", "scope_ids": []})).await.fails(409);
    server.post("/roles", json!({"name": " ", "scope_ids": []})).await.invalid("name");

    let path = format!("/roles/{}", role["id"].text());
    server.put(&path, json!({"name": EDITOR})).await.fails(409);
    let renamed = server.put(&path, json!({"name": "Reader"})).await.ok();
    renamed.has(json!({"name": "Reader", "scopes": [READ]}));

    server.bind(&alice, "Reader").await;
    server.delete(&path).await.no_content();
    server.delete(&path).await.fails(404);
    assert_eq!(server.roles_of(&alice).await, NOTHING);
    server.delete(&format!("/roles/{}", server.role_id(VIEWER).await)).await.fails(409);
}

#[tokio::test]
async fn the_access_policy_keeps_its_role_while_it_is_off() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let editor = server.role_id(EDITOR).await;
    server.set_default_role(EDITOR).await;

    let policy = server.put("/access-policy", json!({"enabled": false})).await.ok();

    assert_eq!(
        policy,
        json!({
            "enabled": false, "default_role_id": editor, "default_role_name": EDITOR,
            "assignment_trigger": "first_successful_login", "assignment_source": "default_policy",
            "role_options": server.roles().await,
        })
    );
    assert_eq!(server.get("/access-policy").await.ok(), policy);
}

#[tokio::test]
async fn one_servers_ids_mean_nothing_on_another() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (scope, role) = (wiki.scope_id(READ).await, wiki.role_id(EDITOR).await);
    let (tool, own_role) = (wiki.tool_path("search").await, notes.role_id("notes:editor").await);
    let hash = wiki.tool("search").await["definition_hash"].take();
    let before = app.database_text().await;

    notes.post("/roles", json!({"name": "Thief", "scope_ids": [scope]})).await.fails(404);
    notes.put(&format!("/roles/{own_role}"), json!({"scope_ids": [scope]})).await.fails(404);
    let policy = json!({"enabled": true, "default_role_id": role});
    notes.put("/access-policy", policy).await.fails(404);
    let binding = json!({"user_id": app.admin.id, "role_id": role});
    notes.post("/role-bindings", binding).await.fails(404);
    for path in [format!("/roles/{role}"), format!("/scopes/{scope}")] {
        notes.put(&path, json!({"name": "Mine", "display_name": "Mine"})).await.fails(404);
        notes.delete(&path).await.fails(404);
    }
    let switch = json!({"is_public": true, "confirmation_token": "search"});
    notes.post(&format!("{tool}/public"), switch).await.fails(404);
    notes.post(&format!("{tool}/approve"), json!({"definition_hash": hash})).await.fails(404);
    notes.delete(&tool).await.fails(404);

    assert_eq!(app.database_text().await, before);
}
