//! What `tidy` deletes, and what it must leave.

use toolgate_service::workflows::jobs;

use crate::support::*;

async fn grants(app: &App) -> i64 {
    sqlx::query_scalar("SELECT count(*) FROM grants").fetch_one(&app.pool).await.unwrap()
}

async fn tidy_after(app: &App, time: TimeDelta) {
    app.advance(time);
    jobs::tidy(&app.service).await.unwrap();
}

#[tokio::test]
async fn only_a_registration_that_was_never_used_is_pruned() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let unused = app.dynamic_client(&server, REDIRECT_URI).await;
    let used = app.dynamic_client(&server, REDIRECT_URI).await;
    let pre_registered = server.client().await;
    alice.authorize(&used).await;

    tidy_after(&app, TimeDelta::days(6)).await;
    assert!(app.stores(&unused.id).await);
    tidy_after(&app, TimeDelta::days(2)).await;
    alice.visit(&unused).await.dead_end();

    // The first round takes its last grant, and the second finds it without one.
    tidy_after(&app, TimeDelta::days(365)).await;
    tidy_after(&app, TimeDelta::days(8)).await;
    alice.authorize(&used).await;
    alice.authorize(&pre_registered).await;
}

#[tokio::test]
async fn a_used_registration_outlives_the_server_it_was_used_for() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (client, alice) =
        (app.dynamic_client(&wiki, REDIRECT_URI).await, app.person("alice").await);
    alice.authorize(&client).await;

    wiki.delete("").await.no_content();
    tidy_after(&app, TimeDelta::days(8)).await;

    alice.authorize(&client.with("resource", &notes.resource_url)).await;
}

#[tokio::test]
async fn dead_grants_go_after_a_day_and_idle_ones_after_ninety() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let live = alice.authorize(&client).await;
    alice.authorize(&client).await;
    client.revoke(&alice.authorize(&client).await.refresh).await.revoked();
    alice.code(&client).await;

    tidy_after(&app, TimeDelta::hours(23)).await;
    assert_eq!(grants(&app).await, 4);
    tidy_after(&app, TimeDelta::hours(2)).await;
    assert_eq!(grants(&app).await, 2);

    tidy_after(&app, TimeDelta::days(88)).await;
    let live = client.refresh(&live.refresh).await.tokens();
    tidy_after(&app, TimeDelta::days(3)).await;
    assert_eq!(grants(&app).await, 1);
    client.refresh(&live.refresh).await.tokens();
}

#[tokio::test]
async fn pruning_leaves_a_long_lived_token_of_an_agent() {
    let app = App::start().await;
    let server = app.launched_server().await;
    server.update(json!({"access_token_seconds": 30 * 86_400})).await;
    let agent = server.client_with(json!({
        "token_endpoint_auth_method": "client_secret_post", "grant_types": ["client_credentials"],
        "role_id": server.role_id(VIEWER).await,
    })).await;
    let kept = agent.own_token(&[]).await.ok()["access_token"].text();
    let revoked = agent.own_token(&[]).await.ok()["access_token"].text();
    agent.revoke(&revoked).await.revoked();

    tidy_after(&app, TimeDelta::days(29)).await;

    assert!(server.accepts(&kept).await);
    assert!(!server.accepts(&revoked).await);
}

#[tokio::test]
async fn two_nodes_may_prune_at_once_while_a_client_refreshes() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let other = app.node_with(|_| ()).await.service;
    let client = app.dynamic_client(&server, REDIRECT_URI).await;
    let tokens = alice.authorize(&client).await;
    let mut unused = Vec::new();
    for _ in 0..10 {
        alice.code(&client).await;
        unused.push(app.dynamic_client(&server, REDIRECT_URI).await.id);
    }
    app.advance(TimeDelta::days(8));

    let (one, two, refreshed) =
        tokio::join!(jobs::tidy(&app.service), jobs::tidy(&other), client.refresh(&tokens.refresh));

    one.and(two).unwrap();
    assert_eq!(grants(&app).await, 1);
    let rows = app.database_text().await;
    assert!(rows.contains(&client.id));
    assert!(unused.iter().all(|id| !rows.contains(id)));
    assert!(server.accepts(&refreshed.tokens().access).await);
}
