//! What a client, a page or another tenant may and may not bring about.

use crate::support::*;

#[tokio::test]
async fn a_page_on_another_origin_may_call_without_credentials() {
    let app = App::start().await;
    // The page can read a refusal too, such as that of a POST with no body.
    for (method, path, status) in [
        (Method::GET, "/.well-known/oauth-authorization-server", 200),
        (Method::GET, "/oauth/jwks", 200),
        (Method::POST, "/oauth/register", 400),
        (Method::POST, "/oauth/token", 400),
        (Method::POST, "/oauth/revoke", 401),
    ] {
        let from_page =
            |method| app.anonymous.request(method, path).header("origin", "https://app.example");
        let preflight = from_page(Method::OPTIONS)
            .header("access-control-request-method", method.as_str())
            .header("access-control-request-headers", "authorization,mcp-protocol-version");
        let preflight = Reply::to(preflight).await;
        assert_eq!(preflight.status, 200, "{preflight}");
        // A wildcard does not cover `Authorization`.
        assert!(
            preflight.header("access-control-allow-headers").contains("authorization"),
            "{path}"
        );
        let answer = Reply::to(from_page(method)).await;
        assert_eq!(answer.status, status, "{answer}");
        for reply in [preflight, answer] {
            assert_eq!(reply.header("access-control-allow-origin"), "*", "{reply}");
            assert_eq!(reply.header("access-control-allow-credentials"), "");
        }
    }
}

#[tokio::test]
async fn a_redirect_pending_on_one_server_is_not_trusted_by_the_next() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (document, alice) = (Document::start().await, app.person("alice").await);
    alice.authorize(&document.client(&wiki)).await;
    document.set("redirect_uris", json!([REDIRECT_URI, WEB_REDIRECT_URI]));

    alice.visit(&document.client(&notes).with("redirect_uri", WEB_REDIRECT_URI)).await.dead_end();
}

#[tokio::test]
async fn a_scope_unticked_later_is_not_given_back_silently() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    server.bind(&alice, EDITOR).await;
    let client = app.dynamic_client(&server, WEB_REDIRECT_URI).await;
    alice.authorize(&client).await;
    let form = alice.visit(&client.with("prompt", "consent")).await.consent_form();
    client.exchange(&alice.approve(&form, &[READ]).await.code()).await.tokens();

    let code = alice.visit(&client.asking_for(&[READ])).await.code();

    assert_eq!(client.exchange(&code).await.tokens().scopes, [READ]);
    assert_eq!(alice.visit(&client).await.consent_form().values("scope"), [READ, WRITE]);
}

#[tokio::test]
async fn another_tenants_scope_does_not_capture_a_request() {
    let app = App::start().await;
    let (wiki, alice) = (app.launched_server().await, app.person("alice").await);
    app.another_tenant().await.register("Payroll").await.add_scope("mcp:tools").await;
    let client = app.dynamic_client(&wiki, REDIRECT_URI).await.without("resource");

    let tokens = alice.authorize(&client.asking_for(&["mcp:tools"])).await;

    assert!(wiki.accepts(&tokens.access).await);
}

#[tokio::test]
async fn a_stranger_cannot_use_an_error_to_redirect_before_sign_in() {
    let app = App::start().await;
    let client = app.dynamic_client(&app.launched_server().await, WEB_REDIRECT_URI).await;

    let reply = app.browser().open(&client.without("code_challenge").authorization_path()).await;

    assert_eq!((reply.status, reply.header("location")), (400, ""), "{reply}");
    reply.sends_back("invalid_request");
}

#[tokio::test]
async fn a_dead_refresh_token_is_logged_when_its_client_uses_two_servers() {
    let app = App::start().await;
    let (wiki, notes) = (app.launched_server().await, app.admin.launch("Notes").await);
    let (client, alice) =
        (app.dynamic_client(&wiki, REDIRECT_URI).await, app.person("alice").await);
    alice.authorize(&client).await;
    alice.authorize(&client.with("resource", &notes.resource_url)).await;

    client.refresh("pruned-long-ago").await.oauth_error(400, "invalid_grant");

    assert_eq!(wiki.connection_log().await.len(), 1);
}
