use crate::support::*;

async fn scopes_of_tool(server: &Server, name: &str) -> Vec<String> {
    server.tool(name).await["scopes"].each("scope_string")
}

#[tokio::test]
async fn hints_lead_to_scopes_and_roles_once_an_admin_asks() {
    let app = App::start().await;
    let server = app.registered_server().await;
    server.mcp.add_tool(tool("both", json!({"readOnlyHint": true, "destructiveHint": true})));
    server.mcp.add_tool(tool("neither", json!({"readOnlyHint": false, "destructiveHint": false})));
    server.rescan().await.ok();

    let before = app.database_text().await;
    let proposal = server.get("/suggested-policy").await.ok();
    assert_eq!(app.database_text().await, before);
    assert_eq!(server.matrix().await["total_scopes"], 0);
    assert_eq!(server.apply_suggested_policy().await, proposal);

    for (name, scope) in [
        ("search", READ),
        ("both", READ),
        ("edit_page", WRITE),
        ("neither", WRITE),
        ("delete_page", ADMIN),
    ] {
        assert_eq!(scopes_of_tool(&server, name).await, [scope], "{name}");
    }
    let roles = server.roles().await;
    assert_eq!(roles.find("name", VIEWER)["scopes"].texts(), [READ]);
    assert_eq!(roles.find("name", EDITOR)["scopes"].texts(), [READ, WRITE]);
    assert_eq!(roles.find("name", "wiki:admin")["scopes"].texts(), [ADMIN, READ, WRITE]);
    let policy = server.get("/access-policy").await.ok();
    policy.has(json!({"enabled": true, "default_role_name": VIEWER}));

    let applied = app.database_text().await;
    server.apply_suggested_policy().await;
    assert_eq!(app.database_text().await, applied);
}

#[tokio::test]
async fn a_manifest_beats_hints_and_the_admins_own_choices_stay() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let tools = json!([
        {"name": "search", "annotations": {"readOnlyHint": true}, "suggested_scopes": ["pages:find"]},
        {"name": "list", "annotations": {"readOnlyHint": true}},
        {"name": "mapped"},
        {"name": "status"},
    ]);
    server.publish(tools).await.ok();
    server.add_scope("mine").await;
    server.map("mapped", "mine").await;
    server.set_public("status", true).await;
    server.set_role_scopes(VIEWER, &["mine"]).await;

    server.apply_suggested_policy().await;

    assert_eq!(scopes_of_tool(&server, "search").await, ["pages:find"]);
    assert_eq!(scopes_of_tool(&server, "list").await, [READ]);
    assert_eq!(scopes_of_tool(&server, "mapped").await, ["mine"]);
    assert_eq!(scopes_of_tool(&server, "status").await, NOTHING);
    assert_eq!(server.roles().await.find("name", VIEWER)["scopes"], json!(["mine"]));
}

#[tokio::test]
async fn after_launch_it_maps_new_tools_and_leaves_access_alone() {
    let app = App::start().await;
    let server = app.launched_server().await;
    server.disable_default_role().await;
    server.set_role_scopes(VIEWER, &[]).await;
    let access = server.get("/access-policy").await.ok();
    server.mcp.add_tool(tool("history", json!({"readOnlyHint": true})));
    server.rescan().await.ok();
    assert_eq!(server.policy().await["tools"].get("history"), None);

    server.apply_suggested_policy().await;

    assert_eq!(server.policy().await["tools"]["history"], json!([READ]));
    assert_eq!(server.get("/access-policy").await.ok(), access);
}

#[tokio::test]
async fn a_viewer_can_read_where_the_manifest_names_every_scope() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let read_only = json!({"readOnlyHint": true});
    let tools = json!([
        {"name": "search", "annotations": read_only, "suggested_scopes": ["find", "edit"]},
        {"name": "save", "suggested_scopes": ["edit"]},
        {"name": "wipe", "annotations": {"destructiveHint": true}, "suggested_scopes": ["wipe"]},
    ]);
    server.publish(tools).await.ok();

    server.apply_suggested_policy().await;

    let roles = server.roles().await;
    assert_eq!(roles.find("name", VIEWER)["scopes"].texts(), ["find", READ]);
    assert_eq!(roles.find("name", EDITOR)["scopes"].texts(), ["edit", "find", READ]);
}

#[tokio::test]
async fn scopes_that_a_second_suggestion_creates_reach_the_roles_of_the_first() {
    let app = App::start().await;
    let server = app.registered_server().await;
    server.mcp.set_tools(vec![tool("search", json!({"readOnlyHint": true}))]);
    server.rescan().await.ok();
    server.apply_suggested_policy().await;
    server.mcp.set_tools(wiki_tools());
    server.rescan().await.ok();

    server.apply_suggested_policy().await;

    let roles = server.roles().await;
    assert_eq!(roles.find("name", VIEWER)["scopes"].texts(), [READ]);
    assert_eq!(roles.find("name", EDITOR)["scopes"].texts(), [READ, WRITE]);
    assert_eq!(roles.find("name", "wiki:admin")["scopes"].texts(), [ADMIN, READ, WRITE]);
}
