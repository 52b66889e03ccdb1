//! The sign-in and consent forms.

use crate::support::*;

#[tokio::test]
async fn a_wrong_password_keeps_the_address_and_the_request() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let form = alice.browser.open(&server.client().await.authorization_path()).await.sign_in_form();

    let again = alice
        .browser
        .submit(&form, &[("email", &alice.email), ("password", "a wrong guess")])
        .await;

    assert_eq!(again.status, 401);
    assert_eq!(again.sign_in_form().values("email"), [alice.email.as_str()]);
    assert!(!again.body.contains("a wrong guess"));
    assert_eq!(server.roles_of(&alice).await, NOTHING);
    alice.fill_in(&again).await.consent_form();
}

#[tokio::test]
async fn a_login_counts_only_in_its_own_tenant_and_until_it_expires() {
    let app = App::start().await;
    let (own, alice) = (app.launched_server().await.client().await, app.person("alice").await);
    let foreign = app.another_tenant().await.launch("Notes").await.client().await;
    alice.sign_in(&own).await.consent_form();

    let page = alice.browser.open(&foreign.authorization_path()).await;
    assert_eq!(alice.fill_in(&page).await.status, 401);

    alice.browser.open(&own.authorization_path()).await.consent_form();
    app.advance(TimeDelta::hours(12));
    assert!(alice.browser.open(&own.authorization_path()).await.asks_to_sign_in());
}

#[tokio::test]
async fn consent_counts_only_from_the_persons_own_page() {
    let app = App::start().await;
    let client = app.launched_server().await.client().await;
    let (alice, bob) = (app.person("alice").await, app.person("bob").await);
    let page = alice.visit(&client).await;
    assert_eq!(
        (page.header("x-frame-options"), page.header("cache-control")),
        ("DENY", "no-store")
    );
    let form = page.consent_form();
    let fields = form.filled(&[("scope", READ), ("decision", "approve")]);

    for (name, value) in [("sec-fetch-site", "cross-site"), ("origin", "https://other.example")] {
        let request = alice.browser.request(Method::POST, &form.action).header(name, value);
        assert_eq!(Reply::to(request.form(&fields)).await.status, 403);
    }
    assert!(Reply::to(app.browser().post(&form.action).form(&fields)).await.asks_to_sign_in());
    bob.sign_in(&client).await.consent_form();
    bob.approve(&form, &[READ]).await.consent_form();

    assert_eq!(app.admin.audit("action=consent.given").await.len(), 0);
    alice.approve(&form, &[READ]).await.code();
}

#[tokio::test]
async fn names_stay_text_on_both_pages() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let markup = "\"><marquee>";
    server.update(json!({"name": markup})).await;
    let scope = format!("/scopes/{}", server.scope_id(READ).await);
    server.put(&scope, json!({"display_name": markup, "description": markup})).await.ok();
    let client = server.client_with(json!({"client_name": markup})).await.with("state", markup);

    let sign_in = alice.browser.open(&client.authorization_path()).await;
    let consent = alice.fill_in(&sign_in).await;

    for page in [sign_in, consent] {
        assert!(page.body.contains("&lt;marquee") && !page.body.contains("<marquee"), "{page}");
    }
}
