use crate::support::*;

#[tokio::test]
async fn approving_and_denying_both_return_the_state_and_the_issuer() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;

    let approved = alice.consent(&client).await;
    let form = alice.visit(&client).await.consent_form();
    assert_eq!(form.values("decision"), ["approve", "deny"]);
    let denied = alice.browser.submit(&form, &[("scope", READ), ("decision", "deny")]).await;

    for reply in [&approved, &denied] {
        assert!(reply.header("location").starts_with(&format!("{REDIRECT_URI}?")));
        assert_eq!((&*reply.callback()["state"], &reply.callback()["iss"]), (STATE, &app.url));
    }
    assert_eq!(Vec::from_iter(approved.callback().keys()), ["code", "iss", "state"]);
    assert_eq!(denied.callback()["error"], "access_denied");
    assert_eq!(denied.callback().get("code"), None);
}

#[tokio::test]
async fn an_unknown_client_or_redirect_gets_a_page_and_never_a_redirect() {
    let app = App::start().await;
    let uris = json!({"redirect_uris": [REDIRECT_URI, "https://app.example/cb"]});
    let client = app.launched_server().await.client_with(uris).await;
    let mut requests = vec![
        client.with("client_id", NO_ID),
        client.with("client_id", "nul\0"),
        client.without("client_id"),
        client.without("redirect_uri"),
    ];
    requests.extend(
        [
            "https://other.example/cb",
            "https://app.example/cb/",
            "https://app.example/cb?next=1",
            "https://app.example:8443/cb",
            "https://app.example/cb#top",
            "http://127.0.0.1:4100/elsewhere",
            "http://127.0.0.1:4100@other.example/callback",
        ]
        .map(|uri| client.with("redirect_uri", uri)),
    );

    let browser = app.browser();
    for request in requests {
        browser.open(&request.authorization_path()).await.dead_end();
    }
}

#[tokio::test]
async fn other_faults_go_back_to_the_client() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let client = wiki.client().await;
    notes.update(json!({"registration_modes": ["dcr"]})).await;

    let browser = app.browser();
    for (request, error) in [
        (client.with("response_type", "token"), "unsupported_response_type"),
        (client.without("code_challenge"), "invalid_request"),
        (client.with("code_challenge", "short"), "invalid_request"),
        (client.with("code_challenge_method", "plain"), "invalid_request"),
        (client.without("code_challenge_method"), "invalid_request"),
        (client.with("resource", "https://unknown.example/mcp"), "invalid_target"),
        (client.with("resource", &notes.resource_url), "invalid_target"),
        (notes.client().await, "unauthorized_client"),
    ] {
        let query = browser.open(&request.authorization_path()).await.callback();
        assert_eq!([&query["error"], &query["state"], &query["iss"]], [error, STATE, &app.url]);
    }
}

#[tokio::test]
async fn the_habits_of_real_clients_are_accepted() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    server.update(json!({"public_base_url": "https://wiki.example"})).await;
    let uris = json!({"redirect_uris": [REDIRECT_URI, "http://localhost/cb", "someeditor://auth/callback"]});
    let client = server.client_with(uris).await.without("resource");

    for request in [
        client.clone(),
        client.with("resource", "https://wiki.example/mcp/"),
        client.with("resource", "https://WIKI.example/mcp"),
        client.with("redirect_uri", "http://127.0.0.1:5012/callback"),
        client.with("redirect_uri", "http://localhost:5012/cb"),
        client.with("redirect_uri", "someeditor://auth/callback"),
        client.without("state"),
    ] {
        let tokens = alice.authorize(&request).await;
        assert_eq!(server.introspect(&tokens.access).await["aud"], "https://wiki.example/mcp");
    }
}

#[tokio::test]
async fn a_server_that_is_not_launched_says_so() {
    let app = App::start().await;
    let (server, alice) = (app.discovered_server().await, app.person("alice").await);
    server.apply_suggested_policy().await;

    let page = alice.visit(&server.client().await).await;

    page.denies_access();
    assert!(page.body.contains("not launched"));
}
