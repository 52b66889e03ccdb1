//! A node that has answered from its cache sees what another node shut down.

use crate::support::*;

#[tokio::test]
async fn pausing_rotation_and_deletion_reach_every_node_at_once() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let token = alice.authorize(&server.client().await).await.access;
    let old = server.sdk.on(&app.another_node().await);
    assert_eq!(old.introspect(&token).await.ok()["active"], true);

    for paused in [true, false] {
        server.update(json!({"paused": paused})).await;
        assert_eq!(old.introspect(&token).await.ok()["active"], !paused);
    }

    let rotated = server.trigger("/rotate-introspection-secret").await.ok();
    let new = old.basic(&server.id, &rotated["introspection_secret"].text());
    old.introspect(&token).await.fails(401);
    assert_eq!(new.introspect(&token).await.ok()["active"], true);

    server.delete("").await.no_content();
    new.introspect(&token).await.fails(401);
    new.get("/sdk-policy").await.fails(401);
}
