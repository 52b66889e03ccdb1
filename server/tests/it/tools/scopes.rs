use crate::support::*;

#[tokio::test]
async fn scopes_are_created_changed_and_deleted() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let fields = json!({
        "scope_string": "pages:export", "display_name": "Export",
        "description": "Download pages", "risk_level": "high",
    });
    let mut scope = server.post("/scopes", fields.clone()).await.created();
    scope.has(fields.clone());
    server.post("/scopes", fields).await.fails(409);
    for bad in ["", "two words", "quo\"te", "back\\slash", "é"] {
        server.post("/scopes", json!({"scope_string": bad})).await.invalid("scope_string");
    }

    let path = format!("/scopes/{}", scope["id"].text());
    server.put(&path, json!({"risk_level": "mild"})).await.invalid("risk_level");
    scope["risk_level"] = json!("low");
    assert_eq!(server.put(&path, json!({"risk_level": "low"})).await.ok(), scope);
    let matrix = server.matrix().await;
    matrix.has(json!({"unmapped_scopes": [scope], "total_scopes": 4, "total_tools": 3}));

    server.delete_scope(READ).await;
    assert_eq!(server.tool("search").await["scopes"], json!([]));
    assert_eq!(server.roles().await.find("name", EDITOR)["scopes"], json!([WRITE]));
    assert_eq!(server.read().await["scopes_supported"].texts(), ["pages:export", ADMIN, WRITE]);
}

#[tokio::test]
async fn a_tool_scope_map_is_a_delta_and_all_or_nothing() {
    let app = App::start().await;
    let (server, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let add = server.mapping("search", WRITE, false).await;
    let remove = server.mapping("edit_page", WRITE, true).await;
    let foreign = notes.mapping("search", "notes:tools:read", false).await;
    let before = app.database_text().await;

    for field in ["tool_id", "scope_id"] {
        for id in [json!(NO_ID), foreign[field].clone()] {
            let mut bad = add.clone();
            bad[field] = id;
            server.put("/tool-scope-map", json!({"mappings": [add, remove, bad]})).await.fails(404);
        }
    }
    assert_eq!(app.database_text().await, before);

    let done = server.put("/tool-scope-map", json!({"mappings": [add, add, remove]})).await.ok();
    assert_eq!(done, json!({"status": "ok"}));
    let expected = json!({"search": [READ, WRITE], "delete_page": [ADMIN]});
    assert_eq!(server.policy().await["tools"], expected);
}

#[tokio::test]
async fn making_a_tool_public_takes_its_name() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let path = format!("{}/public", server.tool_path("search").await);
    for token in [json!(null), json!("edit_page")] {
        let switch = json!({"is_public": true, "confirmation_token": token});
        server.post(&path, switch).await.invalid("confirmation_token");
    }

    assert_eq!(server.set_public("search", true).await["is_public"], true);
    assert_eq!(server.policy().await["tools"]["search"], json!([]));

    assert_eq!(server.post(&path, json!({"is_public": false})).await.ok()["is_public"], false);
    assert_eq!(server.policy().await["tools"]["search"], json!([READ]));
}
