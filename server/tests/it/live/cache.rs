//! What a node keeps in memory.

use toolgate_service::workflows::node;

use crate::support::*;

#[tokio::test]
async fn a_node_loads_a_token_once_and_keeps_no_more_than_its_limit() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let mut tokens = vec![alice.authorize(&client).await];
    while tokens.len() < 12 {
        tokens.push(client.refresh(&tokens.last().unwrap().refresh).await.tokens());
    }
    let Node { url, service, .. } = app.node_with(|node| node.settings.token_cache = 5).await;
    let sdk = server.sdk.on(&url);

    for token in [&tokens[0]; 3] {
        assert_eq!(sdk.introspect(&token.access).await.ok()["active"], true);
    }
    assert_eq!(node::statistics(&service).token_loads, 1);

    for token in &tokens {
        assert_eq!(sdk.introspect(&token.access).await.ok()["active"], true);
    }
    assert!((1..=5).contains(&node::statistics(&service).cached_tokens));
}
