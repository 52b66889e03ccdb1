//! Rotating and withdrawing the signing key.

use toolgate_service::{history::calls, identity::signing_keys, workflows::jobs};

use crate::{gateway::wiki, support::*};

fn kid(token: &str) -> String {
    jsonwebtoken::decode_header(token).unwrap().kid.unwrap()
}

#[tokio::test]
async fn no_token_fails_on_any_node_during_a_rotation() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    server.update(json!({"access_token_seconds": 30 * 24 * 3600})).await;
    let client = server.client().await;
    // One node is asked for its keys. The other hears of the new one only from a token.
    let (asked, sleepy) = (app.anonymous.on(&app.another_node().await), app.another_node().await);
    let published = async || asked.get("/oauth/jwks").await.ok()["keys"].each("kid");
    let active =
        async |token: &str| server.sdk.on(&sleepy).introspect(token).await.ok()["active"] == true;
    let first = alice.authorize(&client).await;

    let (next, _) = signing_keys::rotate(&app.service, TimeDelta::hours(1)).await.unwrap();
    assert_eq!(published().await, sorted(vec![kid(&first.access), next.clone()]));
    app.advance(TimeDelta::minutes(59));
    jobs::tidy(&app.service).await.unwrap();
    let last = client.refresh(&first.refresh).await.tokens();
    assert_eq!(kid(&last.access), kid(&first.access));

    app.advance(TimeDelta::minutes(1));
    let new = client.refresh(&last.refresh).await.tokens();
    assert_eq!(kid(&new.access), next);
    assert!(active(&new.access).await && active(&first.access).await);

    app.advance(TimeDelta::days(29));
    jobs::tidy(&app.service).await.unwrap();
    assert!(published().await.contains(&kid(&last.access)) && active(&last.access).await);
    app.advance(TimeDelta::days(3));
    jobs::tidy(&app.service).await.unwrap();
    assert_eq!(published().await, [next]);
}

#[tokio::test]
async fn a_withdrawn_key_is_refused_at_once_on_every_node() {
    let (app, gate, alice) = wiki().await;
    signing_keys::rotate(&app.service, TimeDelta::hours(1)).await.unwrap();
    // Each node has the old key in memory, and first meets the withdrawal in a different way.
    let (warm, cold) = (app.another_node().await, app.another_node().await);
    let gateway = app.node_with(|_| ()).await;
    let revoker = app.another_node().await;
    let active = async |node: &str, token: &str| {
        gate.sdk.on(node).introspect(token).await.ok()["active"] == true
    };
    let old = alice.client.refresh(&alice.tokens.refresh).await.tokens();
    let caller = alice.on(&gateway.url).bearer(&old.access);
    assert!(active(&warm, &old.access).await);
    caller.call("search").await.result();
    let (_feed, mut stream) =
        (gate.upstream.stream_next("text/event-stream"), alice.listen().await);
    assert_eq!(stream.status(), 200);

    let next = signing_keys::withdraw(&app.service).await.unwrap();

    assert!(!active(&warm, &old.access).await && !active(&cold, &old.access).await);
    // Whoever forges with the key chooses the name that a log would show.
    caller.call("forged").await.refused(401);
    calls::flush(&gateway.service).await.unwrap();
    assert_eq!(json!(gate.calls(&app).await).each("tool"), ["search"]);
    let revocation = [("client_id", alice.client.id.as_str()), ("token", &old.access)];
    let revoked = app.anonymous.on(&revoker).post_form("/oauth/revoke", &revocation).await;
    assert_eq!(revoked.status, 200);
    assert!(!app.stores("access_token.revoked").await);
    eventually("the stream to end", async { while let Ok(Some(_)) = stream.chunk().await {} })
        .await;
    let new = alice.client.refresh(&old.refresh).await.tokens();
    assert_eq!(kid(&new.access), next);
    assert!(active(&warm, &new.access).await);
    assert_eq!(app.anonymous.get("/oauth/jwks").await.ok()["keys"].each("kid"), [next]);
    assert!(app.stores("signing_key.withdrawn").await);
}

#[tokio::test]
async fn a_binary_older_than_its_database_refuses_to_start() {
    let app = App::start().await;
    app.execute("INSERT INTO _sqlx_migrations VALUES (9999, 'later', now(), true, '', 0)").await;
    let error = open(&app.pool, &app.url, &app.key, &app.clock).await.err().unwrap().to_string();
    assert!(error.contains("migration 9999") && error.contains("a later one"), "{error}");
}
