use crate::support::*;

#[tokio::test]
async fn a_retry_gets_the_same_successor_and_later_reuse_revokes_the_grant() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let (first, other_machine) = (alice.authorize(&client).await, alice.authorize(&client).await);

    let windows = futures::future::join_all((0..8).map(|_| client.refresh(&first.refresh))).await;
    app.advance(TimeDelta::seconds(45));
    let second = client.refresh(&first.refresh).await.tokens();
    assert_ne!(second.refresh, first.refresh);
    for window in windows.iter().map(Reply::tokens) {
        assert_eq!(window.refresh, second.refresh);
        assert_ne!(window.access, second.access);
    }
    assert!(server.accepts(&second.access).await);

    app.advance(TimeDelta::seconds(16));
    client.refresh(&first.refresh).await.oauth_error(400, "invalid_grant");

    client.refresh(&second.refresh).await.oauth_error(400, "invalid_grant");
    assert!(!server.accepts(&second.access).await);
    client.refresh(&other_machine.refresh).await.tokens();
}

#[tokio::test]
async fn a_refresh_token_lasts_90_days_from_its_last_use() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let mut tokens = alice.authorize(&client).await;

    for _ in 0..2 {
        app.advance(TimeDelta::days(89));
        tokens = client.refresh(&tokens.refresh).await.tokens();
        assert!(server.accepts(&tokens.access).await);
    }

    app.advance(TimeDelta::days(90));
    client.refresh(&tokens.refresh).await.oauth_error(400, "invalid_grant");
}

#[tokio::test]
async fn a_refused_refresh_does_not_use_the_token_up() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let (client, other) = (server.client().await, server.client().await);
    server.bind(&alice, EDITOR).await;
    let tokens = alice.authorize(&client).await;

    other.refresh(&tokens.refresh).await.oauth_error(400, "invalid_grant");
    client.refresh(&tokens.access).await.oauth_error(400, "invalid_grant");
    let elsewhere = [("resource", "https://other.example/mcp")];
    client.refresh_with(&tokens.refresh, &elsewhere).await.oauth_error(400, "invalid_target");

    app.advance(TimeDelta::minutes(2));
    let narrow = client.refresh_with(&tokens.refresh, &[("scope", READ)]).await.tokens();
    assert_eq!(narrow.scopes, [READ]);
    assert_eq!(client.refresh(&narrow.refresh).await.tokens().scopes, [READ, WRITE]);
}
