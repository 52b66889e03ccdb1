//! Pausing, deleting and rotating the secret.

use crate::support::*;

#[tokio::test]
async fn a_pause_stops_tokens_and_grants_survive_it() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let (tokens, code) = (alice.authorize(&client).await, alice.code(&client).await);
    assert!(server.accepts(&tokens.access).await);

    server.update(json!({"paused": true})).await.has(json!({"paused": true, "state": "ready"}));
    assert!(!server.accepts(&tokens.access).await);
    // Not `invalid_grant`, on which a client would delete its tokens.
    client.refresh(&tokens.refresh).await.oauth_error(503, "temporarily_unavailable");
    client.exchange(&code).await.oauth_error(503, "temporarily_unavailable");
    let page = alice.visit(&client).await;
    page.denies_access();
    assert!(page.text().contains("This server is paused"), "{page}");

    server.update(json!({"paused": false})).await;
    assert!(server.accepts(&tokens.access).await);
    assert_eq!(client.refresh(&tokens.refresh).await.tokens().scopes, [READ]);
}

#[tokio::test]
async fn deletion_ends_credentials_and_tokens_and_keeps_the_history() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let tokens = alice.authorize(&client).await;
    server.disable_default_role().await;
    assert!(server.accepts(&tokens.access).await);
    let filter = format!("resource_server_id={}", server.id);
    let history = app.admin.audit(&filter).await;

    server.delete("").await.no_content();

    server.get("").await.fails(404);
    server.delete("").await.fails(404);
    assert_eq!(app.admin.get(SERVERS).await.ok(), json!([]));
    server.sdk.introspect(&tokens.access).await.fails(401);
    server.sdk.get("/sdk-policy").await.fails(401);
    server.publish(json!([{"name": "search"}])).await.fails(401);
    client.refresh(&tokens.refresh).await.oauth_error(400, "invalid_grant");
    assert_eq!(app.admin.audit(&filter).await[1..], history);
    assert_eq!(app.drift_types(&server).await, ["default_role_disabled"]);

    // A new server at the same URL inherits nothing.
    let fields = json!({"name": "Wiki", "public_base_url": server.mcp.base_url});
    let heir = app.admin.post(SERVERS, fields).await.created();
    let sdk = app.anonymous.basic(&heir["id"].text(), &heir["introspection_secret"].text());
    assert_eq!(sdk.introspect(&tokens.access).await.ok(), json!({"active": false}));
}

#[tokio::test]
async fn rotating_the_secret_stops_only_the_sdk() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let tokens = alice.authorize(&client).await;
    assert!(server.accepts(&tokens.access).await);

    let rotated = server.trigger("/rotate-introspection-secret").await.ok();

    server.sdk.introspect(&tokens.access).await.fails(401);
    server.sdk.get("/sdk-policy").await.fails(401);
    let sdk = server.basic(&server.id, &rotated["introspection_secret"].text());
    assert_eq!(sdk.introspect(&tokens.access).await.ok()["active"], true);
    client.refresh(&tokens.refresh).await.tokens();
}
