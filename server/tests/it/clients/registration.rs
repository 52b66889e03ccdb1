//! Dynamic registration (RFC 7591).

use crate::support::*;

const DEVICE_CODE: &str = "urn:ietf:params:oauth:grant-type:device_code";

#[tokio::test]
async fn redirect_uris_alone_get_the_defaults_and_a_refresh_token() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);

    let reply = app.register_client(json!({"redirect_uris": [REDIRECT_URI]})).await;

    assert!(reply.header("cache-control").contains("no-store"));
    let registration = reply.created();
    registration.has(json!({
        "token_endpoint_auth_method": "client_secret_basic", "response_types": ["code"],
        "redirect_uris": [REDIRECT_URI], "client_secret_expires_at": 0,
    }));
    assert_eq!(registration["grant_types"].texts(), ["authorization_code", "refresh_token"]);
    let client = Client::new(&server, &registration);
    assert!(!app.stores(client.secret.as_ref().unwrap()).await);
    client.refresh(&alice.authorize(&client).await.refresh).await.tokens();
}

#[tokio::test]
async fn grant_types_that_are_not_offered_are_dropped() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let asked = ["authorization_code", "refresh_token", DEVICE_CODE, "client_credentials"];
    let metadata = json!({
        "redirect_uris": [REDIRECT_URI], "grant_types": asked,
        "role_id": server.role_id(EDITOR).await,
    });

    let registration = app.register_client(metadata).await.created();

    assert_eq!(registration["grant_types"].texts(), ["authorization_code", "refresh_token"]);
    let own =
        Client::new(&server, &registration).own_token(&[("resource", &server.resource_url)]).await;
    own.oauth_error(400, "unauthorized_client");
}

#[tokio::test]
async fn nulls_and_empty_strings_are_taken_but_never_sent_back() {
    let app = App::start().await;
    for absent in [Value::Null, json!("")] {
        let mut metadata = json!({
            "redirect_uris": [REDIRECT_URI], "token_endpoint_auth_method": "none",
            "grant_types": null, "jwks": null, "of_its_own": {"a": 1},
        });
        for field in ["client_name", "client_uri", "logo_uri", "scope", "jwks_uri"] {
            metadata[field] = absent.clone();
        }

        let registration = app.register_client(metadata).await.created();

        assert_eq!(registration.get("client_secret"), None);
        for (field, value) in registration.as_object().unwrap() {
            assert!(!value.is_null() && value != "", "{field} in {registration}");
        }
    }
}

#[tokio::test]
async fn unsafe_or_missing_redirect_uris_are_refused() {
    let app = App::start().await;
    for uris in [
        json!([]),
        json!(["javascript:alert(1)"]),
        json!(["JavaScript:alert(1)"]),
        json!(["data:text/html,hello"]),
        json!(["file:///tmp/callback"]),
        json!(["https://app.example/cb#top"]),
        json!(["http://app.example/cb"]),
        json!(["http://localhost.app.example/cb"]),
    ] {
        let reply = app.register_client(json!({"redirect_uris": uris})).await;
        reply.oauth_error(400, "invalid_redirect_uri");
    }
    app.register_client(json!("text")).await.oauth_error(400, "invalid_client_metadata");
}

#[tokio::test]
async fn a_client_cannot_choose_its_id() {
    let app = App::start().await;
    let known = app.launched_server().await.client().await;

    let metadata = json!({"client_id": known.id, "redirect_uris": [WEB_REDIRECT_URI]});
    assert_ne!(app.register_client(metadata).await.created()["client_id"], known.id);

    let request = known.with("redirect_uri", WEB_REDIRECT_URI);
    app.browser().open(&request.authorization_path()).await.dead_end();
}

#[tokio::test]
async fn the_registered_scope_is_no_ceiling() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    server.bind(&alice, EDITOR).await;
    let metadata = json!({"redirect_uris": [REDIRECT_URI], "scope": READ});
    let client = Client::new(&server, &app.register_client(metadata).await.created());

    let tokens = alice.authorize(&client.asking_for(&[READ, WRITE, ADMIN])).await;

    assert_eq!(tokens.scopes, [READ, WRITE]);
}
