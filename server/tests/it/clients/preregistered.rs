//! An admin edits a pre-registered client's redirects, and replaces its secret.

use crate::support::*;

const OTHER: &str = "https://other.example/callback";

fn rotation(client: &Client) -> String {
    format!("{}/rotate-secret", client.path())
}

#[tokio::test]
async fn a_removed_redirect_gets_no_code_and_its_pending_code_is_dead() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client_with(json!({"redirect_uris": [WEB_REDIRECT_URI]})).await;
    let tokens = alice.authorize(&client).await;
    let remembered = alice.visit(&client).await.code();

    let edited = server.put(&client.path(), json!({"redirect_uris": [OTHER]})).await.ok();

    edited.has(json!({"redirect_uris": [OTHER]}));
    client.exchange(&remembered).await.oauth_error(400, "invalid_grant");
    alice.visit(&client).await.dead_end();
    alice.authorize(&client.with("redirect_uri", OTHER)).await;
    client.refresh(&tokens.refresh).await.tokens();
    let events = app.admin.audit("action=client.updated").await;
    let change = json!({"redirect_uris": {"from": [WEB_REDIRECT_URI], "to": [OTHER]}});
    assert_eq!(events[0]["detail"]["changes"], change);

    server.put(&client.path(), json!({"redirect_uris": [OTHER, WEB_REDIRECT_URI]})).await.ok();
    alice.visit(&client).await.consent_form();
    alice.visit(&client.with("redirect_uri", OTHER)).await.code();
}

#[tokio::test]
async fn faulty_or_stale_redirects_are_refused() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let client = server.client().await;
    for separator in [",", ", ", " ", ";"] {
        let uris = [[WEB_REDIRECT_URI, OTHER].join(separator)];
        let new = json!({"client_name": "Editor", "redirect_uris": uris});
        server.post("/clients", new).await.invalid("several URLs");
        server.put(&client.path(), json!({"redirect_uris": uris})).await.invalid("several URLs");
    }
    for uris in [json!([]), json!(["http://app.example/cb"])] {
        server.put(&client.path(), json!({"redirect_uris": uris})).await.invalid("redirect_uris");
    }
    let stale = json!({"redirect_uris": [OTHER], "shown_redirect_uris": [WEB_REDIRECT_URI]});
    server.put(&client.path(), stale).await.fails(409);
    server.listed(&client).await.has(json!({"redirect_uris": [REDIRECT_URI]}));

    let with_comma = json!({"redirect_uris": ["https://app.example/cb?tags=a,b"]});
    server.put(&client.path(), with_comma.clone()).await.ok().has(with_comma);
}

#[tokio::test]
async fn a_client_that_registered_itself_is_not_the_admins_to_edit() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let registered = app.register_client(json!({"redirect_uris": [REDIRECT_URI]})).await.created();
    for client in [Client::new(&server, &registered), Document::start().await.client(&server)] {
        let tokens = alice.authorize(&client).await;
        server
            .put(&client.path(), json!({"redirect_uris": [OTHER]}))
            .await
            .invalid("pre-registered");
        server.trigger(&rotation(&client)).await.fails(409);
        client.refresh(&tokens.refresh).await.tokens();
    }
    assert!(
        server.trigger(&rotation(&server.client().await)).await.fails(409).contains("no secret")
    );
}

#[tokio::test]
async fn a_replaced_secret_is_dead_at_once_on_every_node() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let fields = json!({
        "token_endpoint_auth_method": "client_secret_basic", "role_id": server.role_id(VIEWER).await,
        "grant_types": ["authorization_code", "client_credentials"],
    });
    let old = server.client_with(fields).await;
    let tokens = alice.authorize(&old).await;
    let mut elsewhere = old.clone();
    elsewhere.api = old.api.on(&app.another_node().await);
    for client in [&old, &elsewhere] {
        client.own_token(&[]).await.ok();
    }

    let new = Client::new(&server, &server.trigger(&rotation(&old)).await.ok());

    for client in [&old, &elsewhere] {
        client.own_token(&[]).await.oauth_error(401, "invalid_client");
        client.refresh(&tokens.refresh).await.oauth_error(401, "invalid_client");
    }
    new.own_token(&[]).await.ok();
    new.refresh(&tokens.refresh).await.tokens();
    assert!(!app.stores(new.secret.as_ref().unwrap()).await);
    let events = app.admin.audit("action=client.secret_rotated").await;
    assert_eq!(events[0]["detail"], json!({"client_id": old.id, "client_name": "Editor"}));
}
