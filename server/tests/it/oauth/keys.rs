//! Metadata and signing keys.

use toolgate_service::{SecretKey, StartError};

use crate::support::*;

#[tokio::test]
async fn metadata_spells_the_issuer_one_way_whatever_the_host_header() {
    let app = App::start().await;
    let request = app.anonymous.request(Method::GET, "/.well-known/oauth-authorization-server");
    let request = request.header("host", "other.example").header("origin", "https://app.example");

    let reply = Reply::to(request).await;

    assert_eq!(reply.header("access-control-allow-origin"), "*");
    assert_eq!(reply.header("access-control-allow-credentials"), "");
    let url = |path| format!("{}/oauth/{path}", app.url);
    reply.ok().has(json!({
        "issuer": app.url, "jwks_uri": url("jwks"),
        "authorization_endpoint": url("authorize"), "token_endpoint": url("token"),
        "revocation_endpoint": url("revoke"), "introspection_endpoint": url("introspect"),
        "response_types_supported": ["code"], "code_challenge_methods_supported": ["S256"],
        "authorization_response_iss_parameter_supported": true,
    }));
    assert!(reply.ok()["token_endpoint_auth_methods_supported"].items().contains(&json!("none")));

    let keys = app.anonymous.get("/oauth/jwks").await.ok()["keys"].items();
    keys[0].has(json!({"kty": "RSA", "alg": "RS256", "use": "sig"}));
    assert_eq!(keys[0].get("d"), None);
}

#[tokio::test]
async fn keys_and_tokens_survive_a_restart_with_the_same_secret_key_only() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let tokens = alice.authorize(&server.client().await).await;
    let jwks = app.anonymous.get("/oauth/jwks").await.ok();

    let wrong = open(&app.pool, &app.url, &SecretKey::generate(), &app.clock).await;
    assert!(matches!(wrong, Err(StartError::WrongSecretKey)));
    let node = app.another_node().await;

    assert_eq!(app.anonymous.on(&node).get("/oauth/jwks").await.ok(), jwks);
    assert_eq!(server.sdk.on(&node).introspect(&tokens.access).await.ok()["active"], true);
    server.on(&node).get("").await.ok();
}

#[tokio::test]
async fn nodes_that_start_together_agree_on_one_key() {
    let pool = empty_database().await;
    let (key, clock) = (SecretKey::generate(), Default::default());
    let start = || open(&pool, "http://localhost", &key, &clock);

    let (one, other) = tokio::try_join!(start(), start()).unwrap();

    let jwks = toolgate_service::oauth::jwks(&one).await;
    assert_eq!(jwks["keys"].items().len(), 1);
    assert_eq!(toolgate_service::oauth::jwks(&other).await, jwks);
}
