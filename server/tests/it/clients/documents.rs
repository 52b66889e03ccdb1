//! Clients whose id is the URL of their metadata.

use crate::support::*;

#[tokio::test]
async fn a_generous_document_is_accepted_and_consent_names_both_hosts() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let document = Document::start().await;
    let uris = (0..24).map(|n| format!("https://region{n}.example/callback"));
    document.set("redirect_uris", uris.collect());
    document.set("grant_types", json!(["authorization_code", "implicit", "client_credentials"]));
    document.set("token_endpoint_auth_methods_supported", json!(["tls_client_auth", "none"]));
    document.set("of_its_own", json!("x".repeat(60_000)));
    let client = document.client(&server).with("redirect_uri", "https://region23.example/callback");

    let page = alice.visit(&client).await;

    let text = page.text();
    assert!(text.contains("127.0.0.1") && text.contains("region23.example"), "{text}");
    client.refresh(&alice.authorize(&client).await.refresh).await.tokens();
    assert!(document.fetches()[0].starts_with("Toolgate/"));
    let own = client.own_token(&[("resource", &server.resource_url)]).await;
    own.oauth_error(400, "unauthorized_client");
}

#[tokio::test]
async fn a_document_is_cached_as_its_headers_say_for_a_day_at_most() {
    let app = App::start().await;
    let (server, browser) = (app.launched_server().await, app.browser());
    for (header, seconds) in [
        (None, 0),
        (Some("no-store"), 0),
        (Some("max-age=600, no-cache"), 0),
        (Some("public, max-age=600"), 600),
        (Some("max-age=31536000"), 86_400),
    ] {
        let document = Document::start().await;
        header.inspect(|header| document.cache_control(header));
        let path = document.client(&server).authorization_path();
        browser.open(&path).await.sign_in_form();

        if seconds > 0 {
            app.advance(TimeDelta::seconds(seconds - 60));
            browser.open(&path).await.sign_in_form();
            assert_eq!(document.fetches().len(), 1, "{header:?}");
            app.advance(TimeDelta::seconds(61));
        }

        browser.open(&path).await.sign_in_form();
        assert_eq!(document.fetches().len(), 2, "{header:?}");
    }
}

#[tokio::test]
async fn a_client_stays_connected_while_its_site_is_down() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let document = Document::start().await;
    let client = document.client(&server);
    let tokens = alice.authorize(&client).await;

    document.change(|answer| answer.status = reqwest::StatusCode::BAD_GATEWAY);
    app.advance(TimeDelta::days(2));

    client.refresh(&tokens.refresh).await.tokens();
}
