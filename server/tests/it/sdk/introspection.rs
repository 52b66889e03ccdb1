use crate::support::*;

#[tokio::test]
async fn an_active_token_is_described_until_it_expires() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let token = alice.authorize(&client).await.access;
    let claims = Jwt::parse(&token).claims;

    assert_eq!(
        server.introspect(&token).await,
        json!({
            "active": true, "sub": alice.id, "username": alice.email,
            "aud": server.resource_url, "iss": app.url, "scope": READ,
            "exp": claims["exp"], "iat": claims["iat"],
            "client_id": client.id, "token_type": "Bearer",
        })
    );

    app.advance(TimeDelta::hours(24) - TimeDelta::minutes(5));
    assert!(server.accepts(&token).await);
    app.advance(TimeDelta::minutes(5));
    assert!(!server.accepts(&token).await);
}

#[tokio::test]
async fn nothing_but_an_access_token_as_issued_is_active() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let tokens = alice.authorize(&server.client().await).await;
    assert!(server.accepts(&tokens.access).await);

    let mut prolonged = Jwt::parse(&tokens.access);
    prolonged.claims["exp"] = json!(4_000_000_000_u64);
    let mut unsigned = Jwt::parse(&tokens.access);
    (unsigned.header["alg"], unsigned.signature) = (json!("none"), Vec::new());
    let admin_token = app.anonymous.login(ADMIN_EMAIL, PASSWORD).await.ok()["token"].text();

    for token in [
        Jwt::parse(&tokens.access).signed_with_a_new_key(),
        prolonged.encode(),
        unsigned.encode(),
        admin_token,
        tokens.refresh,
        "un.known.token".into(),
    ] {
        assert!(!server.accepts(&token).await, "{token}");
    }
    let no_token = server.sdk.under("").post_form("/oauth/introspect", &[]).await;
    no_token.oauth_error(400, "invalid_request");
}

#[tokio::test]
async fn with_the_database_away_the_answer_is_503_and_never_a_cached_yes() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let tokens = alice.authorize(&client).await;
    assert!(server.accepts(&tokens.access).await);
    assert_eq!(app.anonymous.get("/readyz").await.status, 200);

    app.pool.close().await;

    server.sdk.introspect(&tokens.access).await.oauth_error(503, "temporarily_unavailable");
    client.refresh(&tokens.refresh).await.oauth_error(503, "temporarily_unavailable");
    server.sdk.get("/sdk-policy").await.fails(503);
    server.get("").await.fails(503);
    assert_eq!(app.anonymous.get("/readyz").await.status, 503);
    assert_eq!(app.anonymous.get("/healthz").await.status, 200);
}
