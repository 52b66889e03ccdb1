//! RFC 7009.

use crate::support::*;

#[tokio::test]
async fn an_access_token_goes_alone_and_a_refresh_token_takes_its_grant() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let first = alice.authorize(&client).await;
    assert!(server.accepts(&first.access).await);

    client.revoke(&first.access).await.revoked();
    assert!(!server.accepts(&first.access).await);
    let second = client.refresh(&first.refresh).await.tokens();
    assert!(server.accepts(&second.access).await);

    client.revoke(&second.refresh).await.revoked();
    assert!(!server.accepts(&second.access).await);
    for token in [&first.refresh, &second.refresh] {
        client.refresh(token).await.oauth_error(400, "invalid_grant");
    }
}

#[tokio::test]
async fn only_its_own_client_revokes_a_token() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let (client, other) = (server.client().await, server.client().await);
    let tokens = alice.authorize(&client).await;

    for token in [&tokens.access, &tokens.refresh] {
        other.revoke(token).await.oauth_error(400, "invalid_grant");
        let anonymous = app.anonymous.post_form("/oauth/revoke", &[("token", token)]).await;
        anonymous.oauth_error(401, "invalid_client");
    }
    client.revoke("unknown").await.revoked();

    assert!(server.accepts(&tokens.access).await);
}
