//! Bad input gets an error that names the cause, and nothing is stored.

use crate::support::*;

async fn send(api: &Api, method: Method, path: &str, body: impl Into<String>) -> Reply {
    Reply::to(
        api.request(method, path).header("content-type", "application/json").body(body.into()),
    )
    .await
}

#[tokio::test]
async fn a_bad_body_is_400_413_or_422() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let before = app.database_text().await;
    let add_tool = async |body: String| send(&server, Method::POST, "/tools", body).await;

    for body in ["", "{", r#"{"name": "a"} more"#] {
        assert!(add_tool(body.into()).await.fails(400).contains("JSON"));
    }
    add_tool("[]".into()).await.invalid("object");
    add_tool("{}".into()).await.invalid("name");
    add_tool(r#"{"name": 7}"#.into()).await.invalid("name");
    let deep = format!("{}{}", "[".repeat(200), "]".repeat(200));
    add_tool(format!(r#"{{"name": "a", "input_schema": {deep}}}"#)).await.invalid("128");

    let too_large = add_tool(" ".repeat((4 << 20) + 1)).await;
    assert!(too_large.fails(413).contains("4 MiB"));
    let padding = " ".repeat((64 << 10) + 1);
    assert!(
        send(&app.anonymous, Method::POST, LOGIN, &padding).await.fails(413).contains("64 KiB")
    );
    send(&app.anonymous, Method::POST, "/oauth/token", &padding)
        .await
        .oauth_error(413, "invalid_request");

    assert!(app.database_text().await == before);
    send(&server.sdk, Method::PUT, "/sdk-manifest", " ".repeat((4 << 20) + 1)).await.fails(413);
}

#[tokio::test]
async fn a_bad_id_path_method_or_query_is_answered_in_json() {
    let app = App::start().await;
    let server = app.registered_server().await;
    for id in [NO_ID, "not-an-id", "%FF"] {
        app.admin.get(&format!("{SERVERS}/{id}")).await.fails(404);
        app.admin.update_user(id, json!({})).await.fails(404);
        server.delete(&format!("/roles/{id}")).await.fails(404);
    }
    for path in ["/authsec/nothing", "/oauth/nothing", "/.well-known/openid-configuration/mcp"] {
        app.anonymous.get(path).await.fails(404);
    }
    app.admin.delete(USERS).await.fails(405);
    for (query, cause) in [
        ("limit=0", "limit"),
        ("limit=1001", "limit"),
        ("limit=x", "limit"),
        ("cursor=x", "cursor"),
    ] {
        app.admin.get(&format!("{USERS}?{query}")).await.invalid(cause);
    }
}

/// Postgres cannot hold a NUL, so each text field must refuse one before it gets there.
#[tokio::test]
async fn a_nul_is_the_senders_fault_in_every_text_field() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let (role, nul) = (server.role_id(VIEWER).await, "a\0b");

    let replies = [
        app.admin.post(USERS, json!({"email": "a\0@example.com"})).await,
        app.admin.update_user(&app.admin.id, json!({"name": nul})).await,
        app.admin.get(&format!("{USERS}?q=%00")).await,
        app.admin.get("/authsec/audit-events?action=%00").await,
        app.anonymous
            .post(LOGIN, json!({"email": ADMIN_EMAIL, "password": PASSWORD, "tenant": nul}))
            .await,
        server.post("/tools", json!({"name": "a", "description": nul})).await,
        server.post("/tools", json!({"name": "a", "input_schema": {"title": nul}})).await,
        server.post("/scopes", json!({"scope_string": "a", "description": nul})).await,
        server.post("/roles", json!({"name": nul, "scope_ids": []})).await,
        server
            .post("/role-bindings", json!({"user_id": app.admin.id, "role_id": role, "note": nul}))
            .await,
        server.post("/clients", json!({"client_name": nul, "redirect_uris": [REDIRECT_URI]})).await,
        server
            .sdk
            .put("/sdk-manifest", json!({"tools": [{"name": "a"}], "sdk_build_id": nul}))
            .await,
    ];

    for reply in replies {
        reply.fails(422);
    }
}

#[tokio::test]
async fn a_mistyped_field_is_refused_where_ignoring_it_would_leave_access_open() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let binding = json!({"user_id": alice.id, "role_id": server.role_id(EDITOR).await, "expires": "2999-01-01T00:00:00Z"});
    let mut mapping = server.mapping("delete_page", READ, false).await;
    mapping["delete"] = json!(true);

    server.put("", json!({"pause": true})).await.invalid("pause");
    server.post("/role-bindings", binding).await.invalid("expires");
    server.put("/tool-scope-map", json!({"mappings": [mapping]})).await.invalid("delete");
    app.admin.update_user(&alice.id, json!({"disable": true})).await.invalid("disable");

    let mut read = server.read().await;
    read["paused"] = json!(true);
    let updated = server.update(read.clone()).await;
    read["problems"] = updated["problems"].clone();
    assert_eq!(updated, read);
}

#[tokio::test]
async fn a_page_of_another_version_is_told_to_reload() {
    let app = App::start().await;
    let error = app.anonymous.post("/api/of_another_version", json!({})).await.fails(404);
    assert!(error.contains("reload the page"), "{error}");
}
