use crate::support::*;

#[tokio::test]
async fn a_code_gives_a_jwt_for_one_resource() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    server.update(json!({"access_token_seconds": 600})).await;

    let reply = client.exchange(&alice.code(&client).await).await;

    assert_eq!(reply.header("cache-control"), "no-store");
    reply.ok().has(json!({"token_type": "Bearer", "expires_in": 600, "scope": READ}));
    let token = reply.tokens().access;
    Jwt::parse(&token).header.has(json!({"alg": "RS256", "typ": "at+jwt"}));
    let jwks = app.anonymous.get("/oauth/jwks").await.ok();
    let claims = Jwt::verify(&token, &jwks, &app.url, &server.resource_url);
    let exp = claims["iat"].as_i64().unwrap() + 600;
    claims.has(json!({"sub": alice.id, "client_id": client.id, "scope": READ, "exp": exp}));
    assert!(claims["jti"].is_string());
}

#[tokio::test]
async fn a_faulty_exchange_fails_as_the_rfcs_say() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let (client, other) = (server.client().await, server.client().await);
    let code = alice.code(&client).await;

    for (field, value, status, error) in [
        ("code_verifier", &*VERIFIER.replace('0', "9"), 400, "invalid_grant"),
        ("code_verifier", "", 400, "invalid_request"),
        ("code", "unknown", 400, "invalid_grant"),
        ("code", "", 400, "invalid_request"),
        ("client_id", &other.id, 400, "invalid_grant"),
        ("client_id", NO_ID, 401, "invalid_client"),
        ("redirect_uri", "http://127.0.0.1:4100/elsewhere", 400, "invalid_grant"),
        ("resource", "https://other.example/mcp", 400, "invalid_target"),
        ("grant_type", "password", 400, "unsupported_grant_type"),
        ("grant_type", "", 400, "invalid_request"),
    ] {
        client.exchange_with(&code, &[(field, value)]).await.oauth_error(status, error);
    }
    let repeated = [("grant_type", "authorization_code"), ("grant_type", "refresh_token")];
    app.anonymous.post_form("/oauth/token", &repeated).await.oauth_error(400, "invalid_request");

    // So each failure above was down to its one field.
    client.exchange_with(&code, &[("resource", &server.resource_url)]).await.tokens();
}

#[tokio::test]
async fn a_second_use_revokes_what_the_first_issued() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let (unrelated, code) = (alice.authorize(&client).await, alice.code(&client).await);
    let tokens = client.exchange(&code).await.tokens();
    assert!(server.accepts(&tokens.access).await);

    client.exchange(&code).await.oauth_error(400, "invalid_grant");

    assert!(!server.accepts(&tokens.access).await);
    client.refresh(&tokens.refresh).await.oauth_error(400, "invalid_grant");
    assert!(server.accepts(&unrelated.access).await);
}

#[tokio::test]
async fn a_code_works_once_even_in_a_race_and_for_a_minute() {
    let app = App::start().await;
    let (client, alice) = (app.launched_server().await.client().await, app.person("alice").await);
    let code = alice.code(&client).await;
    let replies = futures::future::join_all((0..8).map(|_| client.exchange(&code))).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(200), count(400)), (1, 7));

    let (early, late) = (alice.code(&client).await, alice.code(&client).await);
    app.advance(TimeDelta::seconds(45));
    client.exchange(&early).await.tokens();
    app.advance(TimeDelta::seconds(15));
    client.exchange(&late).await.oauth_error(400, "invalid_grant");
}
