//! Nodes share nothing but Postgres.

use futures::future::join_all;
use toolgate_service::{Clock, SecretKey, identity::authentication, workflows::jobs};

use crate::support::*;

#[tokio::test]
async fn each_step_of_a_flow_may_go_to_another_node() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let (client, second) = (server.client().await, app.another_node().await);
    let (id, email) = (alice.id.clone(), alice.email.clone());
    let elsewhere = Person { id, email, browser: alice.browser.on(&second) };

    let sign_in = alice.browser.open(&client.authorization_path()).await;
    let consent = elsewhere.fill_in(&sign_in).await.consent_form();
    let code = alice.approve(&consent, &[READ]).await.code();
    let mut moved = client.clone();
    moved.api = client.api.on(&second);
    let tokens = moved.exchange(&code).await.tokens();
    assert_eq!(server.scopes_of(&tokens.access).await, [READ]);
    moved.revoke(&client.refresh(&tokens.refresh).await.tokens().refresh).await.revoked();
    assert!(!server.accepts(&tokens.access).await);
}

#[tokio::test]
async fn nodes_that_start_together_agree_on_the_schema_the_key_and_the_admin() {
    let pool = empty_database().await;
    let (key, clock) = (SecretKey::generate(), Clock::default());
    join_all((0..4).map(async |_| {
        let service = open(&pool, "http://localhost:7468", &key, &clock).await.unwrap();
        authentication::bootstrap(&service, Some((ADMIN_EMAIL, PASSWORD))).await.unwrap();
        jobs::tidy(&service).await.unwrap();
    }))
    .await;
    let sql = "SELECT (SELECT count(*) FROM signing_keys), (SELECT count(*) FROM tenants),
                      (SELECT count(*) FROM users)";
    let counts: (i64, i64, i64) = sqlx::query_as(sql).fetch_one(&pool).await.unwrap();
    assert_eq!(counts, (1, 1, 1));
}
