//! Pre-registered clients.

use crate::support::*;

#[tokio::test]
async fn a_client_is_listed_on_its_own_server_with_its_last_use() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.register("Notes").await);
    let client = wiki.client().await;
    assert_eq!(client.secret, None);
    wiki.get("/clients").await.ok()[0].has(json!({
        "client_id": client.id, "client_name": "Editor", "registration_type": "prereg",
        "redirect_uris": [REDIRECT_URI], "pending_redirect_uris": [], "blocked": false,
        "last_used_at": null,
    }));
    assert_eq!(notes.get("/clients").await.ok(), json!([]));

    app.person("alice").await.authorize(&client).await;
    assert!(wiki.get("/clients").await.ok()[0]["last_used_at"].is_string());

    let namesake = wiki.client().await;
    let pages = wiki.pages("/clients?limit=1").await;
    let ids: Vec<_> = pages.iter().flat_map(|page| page.each("client_id")).collect();
    assert_eq!(ids, sorted(vec![client.id, namesake.id]));
}

#[tokio::test]
async fn a_confidential_client_must_show_its_secret() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    for method in ["client_secret_basic", "client_secret_post"] {
        let client = server.client_with(json!({"token_endpoint_auth_method": method})).await;
        let listed = server.listed(&client).await.to_string();
        assert!(!listed.contains(client.secret.as_ref().unwrap()), "{listed}");
        let tokens = alice.authorize(&client).await;

        let form = [
            ("grant_type", "refresh_token"),
            ("refresh_token", &tokens.refresh),
            ("client_id", &client.id),
        ];
        for api in [app.anonymous.clone(), app.anonymous.basic(&client.id, "wrong")] {
            let reply = api.post_form("/oauth/token", &form).await;
            reply.oauth_error(401, "invalid_client");
            assert!(reply.header("www-authenticate").starts_with("Basic"));
        }
        client.refresh(&tokens.refresh).await.tokens();
    }
}

#[tokio::test]
async fn unsafe_redirect_uris_are_refused() {
    let app = App::start().await;
    let server = app.registered_server().await;
    for uri in [
        "javascript:alert(1)",
        "data:text/html,hello",
        "file:///tmp/callback",
        "https://app.example/cb#top",
        "http://app.example/cb",
        "/callback",
    ] {
        let fields = json!({"client_name": "Editor", "redirect_uris": [REDIRECT_URI, uri]});
        server.post("/clients", fields).await.invalid("redirect_uris");
    }
    assert_eq!(server.get("/clients").await.ok(), json!([]));
}
