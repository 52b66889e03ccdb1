//! Harmless variation between clients.

use crate::support::*;

#[tokio::test]
async fn without_a_resource_the_only_server_or_the_scopes_decide() {
    let app = App::start().await;
    let (wiki, alice) = (app.launched_server().await, app.person("alice").await);
    app.admin.register("Draft").await;
    let client = app.dynamic_client(&wiki, REDIRECT_URI).await.without("resource");
    assert!(wiki.accepts(&alice.authorize(&client).await.access).await);

    let notes = app.admin.launch("Notes").await;
    let tokens = alice.authorize(&client.asking_for(&["openid", "notes:tools:read"])).await;

    assert_eq!(notes.scopes_of(&tokens.access).await, ["notes:tools:read"]);
    assert!(!wiki.accepts(&tokens.access).await);
}

#[tokio::test]
async fn among_several_servers_a_person_chooses_from_their_tenants() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let other_tenant = app.another_tenant().await;
    other_tenant.launch("Payroll").await;
    let alice = app.person("alice").await;
    let client = app.dynamic_client(&wiki, REDIRECT_URI).await.without("resource");

    let sign_in = alice.browser.open(&client.authorization_path()).await;
    assert!(!sign_in.body.contains("Notes") && !sign_in.body.contains("Payroll"), "{sign_in}");
    let page = alice.fill_in(&sign_in).await;

    let choices = page.links().into_iter().filter_map(|link| {
        let url = page.url.join(&link).unwrap();
        let (_, resource) = url.query_pairs().find(|(name, _)| name == "resource")?;
        Some((resource.into_owned(), url.to_string()))
    });
    let choices = std::collections::BTreeMap::from_iter(choices);
    let expected = sorted(vec![wiki.resource_url.clone(), notes.resource_url.clone()]);
    assert_eq!(Vec::from_iter(choices.keys().cloned()), expected);
    let form = alice.browser.open(&choices[&notes.resource_url]).await.consent_form();
    let approved = alice.approve(&form, &["notes:tools:read"]).await;
    assert_eq!(approved.callback()["state"], STATE);
    assert!(notes.accepts(&client.exchange(&approved.code()).await.tokens().access).await);
}

#[tokio::test]
async fn the_token_route_takes_any_spelling_of_the_grants_server_and_no_other() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    wiki.update(json!({"public_base_url": "https://wiki.example"})).await;
    let alice = app.person("alice").await;
    let spelling = "https://WIKI.example/mcp/";
    let client = app.dynamic_client(&wiki, REDIRECT_URI).await.with("resource", spelling);
    let (same, other) = ([("resource", spelling)], [("resource", notes.resource_url.as_str())]);

    client
        .exchange_with(&alice.code(&client).await, &other)
        .await
        .oauth_error(400, "invalid_target");
    let tokens = client.exchange_with(&alice.code(&client).await, &same).await.tokens();
    client.refresh_with(&tokens.refresh, &other).await.oauth_error(400, "invalid_target");
    let tokens = client.refresh_with(&tokens.refresh, &same).await.tokens();

    assert_eq!(Jwt::parse(&tokens.access).claims["aud"], "https://wiki.example/mcp");
}

#[tokio::test]
async fn unknown_scopes_are_dropped_and_none_left_means_all() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    server.bind(&alice, EDITOR).await;
    for (asked, given) in [
        ("", &[READ, WRITE][..]),
        ("openid offline_access mcp:invented", &[READ, WRITE]),
        ("openid  wiki:tools:read", &[READ]),
    ] {
        let client = app.dynamic_client(&server, REDIRECT_URI).await.with("scope", asked);
        let tokens = alice.authorize(&client).await;
        assert_eq!(tokens.scopes, given, "{asked}");
        let again = client.refresh_with(&tokens.refresh, &[("scope", asked)]).await.tokens();
        assert_eq!(again.scopes, given, "{asked}");
    }
}

#[tokio::test]
async fn the_code_goes_where_the_client_listens_and_the_page_allows_it() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    for (registered, used, source) in [
        (REDIRECT_URI, "http://127.0.0.1:5012/callback", "http://127.0.0.1:5012"),
        ("http://localhost/cb", "http://localhost:5012/cb", "http://localhost:5012"),
        ("someeditor://auth/callback", "someeditor://auth/callback", "someeditor:"),
        (WEB_REDIRECT_URI, WEB_REDIRECT_URI, "https://app.example"),
    ] {
        let client = app.dynamic_client(&server, registered).await.with("redirect_uri", used);
        let page = alice.visit(&client).await;
        let mut policy = page.header("content-security-policy").split(';');
        let form_action = policy.find(|rule| rule.contains("form-action"));
        assert!(form_action.is_none_or(|rule| rule.contains(source)), "{form_action:?}");

        let approved = alice.approve(&page.consent_form(), &[READ]).await;

        assert!(approved.header("location").starts_with(&format!("{used}?")), "{approved}");
        client.exchange(&approved.code()).await.tokens();
        alice.visit(&client.with("redirect_uri", &format!("{used}/more"))).await.dead_end();
    }
}

#[tokio::test]
async fn twenty_refreshes_on_two_nodes_leave_every_answer_usable() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = app.dynamic_client(&server, REDIRECT_URI).await;
    let mut elsewhere = client.clone();
    elsewhere.api = client.api.on(&app.another_node().await);
    let first = alice.authorize(&client).await;

    let windows = [&client, &elsewhere].into_iter().cycle().take(20);
    let replies = futures::future::join_all(windows.map(|each| each.refresh(&first.refresh))).await;

    app.advance(TimeDelta::minutes(2));
    let successor = replies[0].tokens().refresh;
    for tokens in replies.iter().map(Reply::tokens) {
        assert_eq!(tokens.refresh, successor);
        assert!(server.accepts(&tokens.access).await);
    }
    let latest = client.refresh(&successor).await.tokens();
    elsewhere.refresh(&first.refresh).await.oauth_error(400, "invalid_grant");
    client.refresh(&latest.refresh).await.oauth_error(400, "invalid_grant");
}

#[tokio::test]
async fn a_pause_or_an_outage_does_not_make_a_client_drop_its_tokens() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = app.dynamic_client(&server, REDIRECT_URI).await;
    let tokens = alice.authorize(&client).await;

    server.update(json!({"paused": true})).await;
    client.refresh(&tokens.refresh).await.oauth_error(503, "temporarily_unavailable");
    app.advance(TimeDelta::minutes(2));
    server.update(json!({"paused": false})).await;
    let tokens = client.refresh(&tokens.refresh).await.tokens();

    app.pool.close().await;
    client.refresh(&tokens.refresh).await.oauth_error(503, "temporarily_unavailable");
}

#[tokio::test]
async fn discovery_names_every_way_in_and_unknown_paths_are_json() {
    let app = App::start().await;
    let metadata = app.anonymous.get("/.well-known/oauth-authorization-server").await.ok();
    metadata.has(json!({
        "client_id_metadata_document_supported": true,
        "registration_endpoint": format!("{}/oauth/register", app.url),
    }));
    assert_eq!(
        metadata["token_endpoint_auth_methods_supported"].texts(),
        ["client_secret_basic", "client_secret_post", "none", "private_key_jwt"]
    );
    assert_eq!(
        metadata["grant_types_supported"].texts(),
        ["authorization_code", "client_credentials", "refresh_token"]
    );
    let algorithms = metadata["token_endpoint_auth_signing_alg_values_supported"].texts();
    assert!(algorithms.contains(&"RS256".into()) && !algorithms.contains(&"none".into()));

    for path in ["/.well-known/unknown", "/.well-known/oauth-protected-resource/nothing"] {
        let request = app.anonymous.request(Method::GET, path).header("accept", "text/html");
        Reply::to(request).await.fails(404);
    }
}
