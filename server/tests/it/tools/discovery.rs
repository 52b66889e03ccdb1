use crate::support::*;

#[tokio::test]
async fn a_tool_no_longer_seen_is_flagged_and_keeps_its_place() {
    let app = App::start().await;
    let server = app.launched_server().await;
    server.add_tool("by_hand").await;
    server.tool("search").await.has(json!({
        "description": "Runs search", "input_schema": {"type": "object"},
        "annotations": {"readOnlyHint": true}, "inventory_source": "mcp_scan",
        "last_seen_generation": 1, "missing": false, "changed": false, "held": false,
    }));
    let policy = server.policy().await["tools"].take();

    server.mcp.remove_tool("search");
    assert_eq!(server.rescan().await.ok()["tools_seen"], 2);

    let search = server.tool("search").await;
    search.has(json!({"missing": true, "last_seen_generation": 1}));
    assert_eq!(search["scopes"].each("scope_string"), [READ]);
    server.tool("edit_page").await.has(json!({"missing": false, "last_seen_generation": 2}));
    server.tool("by_hand").await.has(json!({"missing": false, "inventory_source": "manual"}));
    assert_eq!(server.policy().await["tools"], policy);

    server.mcp.set_tools(wiki_tools());
    server.rescan().await.ok();
    let back = json!({"id": search["id"], "missing": false, "last_seen_generation": 3});
    server.tool("search").await.has(back);
}

#[tokio::test]
async fn a_generation_with_no_tools_is_not_the_last_successful_one() {
    let app = App::start().await;
    let server = app.discovered_server().await;

    server.mcp.set_tools(vec![]);
    server.rescan().await.ok();

    server.read().await.has(json!({"scan_generation": 2, "last_successful_generation": 1}));
    assert_eq!(server.matrix().await["total_tools"], 3);
}

#[tokio::test]
async fn a_protected_server_is_scanned_with_a_token_that_is_not_stored() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let token = "a-token-for-one-scan";
    server.mcp.behave(Behaviour::Protected { token: token.into(), issuer: app.url.clone() });

    assert!(server.rescan().await.fails(502).contains("mcp_token"));
    server.post("/rescan", json!({"mcp_token": "line\nbreak"})).await.invalid("mcp_token");
    assert_eq!(server.post("/rescan", json!({"mcp_token": token})).await.ok()["tools_seen"], 3);

    assert!(!app.stores(token).await);
    server.rescan().await.fails(502);
}

#[tokio::test]
async fn a_list_that_cannot_be_stored_fails_the_scan_and_changes_no_tool() {
    let app = App::start().await;
    let server = app.discovered_server().await;
    let before = server.matrix().await["tools"].take();

    for bad in [tool("fine", json!({})), tool("nul\0", json!({})), json!({"name": 7})] {
        server.mcp.set_tools(vec![tool("fine", json!({})), bad]);
        server.rescan().await.fails(502);
        server.read().await.has(json!({"last_scan_status": "failed", "scan_generation": 1}));
    }

    assert_eq!(server.matrix().await["tools"], before);
}

#[tokio::test]
async fn tools_are_added_and_deleted_by_hand() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let fields =
        json!({"name": "export", "description": "<b>'; --", "input_schema": {"type": "object"}});

    let created = server.post("/tools", fields.clone()).await.created();
    let tool = server.tool("export").await;
    tool.has(fields.clone());
    assert_eq!(
        created,
        json!({"tool_id": tool["id"], "name": "export", "inventory_source": "manual"})
    );
    server.post("/tools", fields).await.fails(409);
    server.post("/tools", json!({"name": ""})).await.invalid("name");

    let path = server.tool_path("search").await;
    server.delete(&path).await.no_content();
    server.delete(&path).await.fails(404);
    assert_eq!(
        server.policy().await["tools"],
        json!({"delete_page": [ADMIN], "edit_page": [WRITE]})
    );
}
