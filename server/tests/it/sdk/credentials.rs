use crate::support::*;

#[tokio::test]
async fn sdk_routes_take_only_that_servers_own_credentials() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let token = app.person("alice").await.authorize(&wiki.client().await).await.access;
    let manifest = json!({"tools": [{"name": "planted"}]});
    let before = app.database_text().await;

    let strangers = [
        wiki.anonymous(),
        wiki.basic(&wiki.id, ""),
        wiki.basic(&wiki.id, &notes.secret),
        wiki.basic("no id", &wiki.secret),
        wiki.bearer(&token),
        Api::clone(&wiki),
    ];
    for api in &strangers {
        api.introspect(&token).await.oauth_error(401, "invalid_client");
    }
    let neighbour = wiki.basic(&notes.id, &notes.secret);
    assert_eq!(neighbour.introspect(&token).await.ok(), json!({"active": false}));
    for api in strangers.iter().chain([&neighbour]) {
        for reply in
            [api.get("/sdk-policy").await, api.put("/sdk-manifest", manifest.clone()).await]
        {
            reply.fails(401);
            assert!(reply.header("www-authenticate").starts_with("Basic"), "{reply}");
        }
    }

    assert_eq!(app.database_text().await, before);
}
