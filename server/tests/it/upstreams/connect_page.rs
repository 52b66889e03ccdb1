//! Who may use the Connect page, and the way to it from consent.

use super::{personal_keys::with_keys, *};

#[tokio::test]
async fn a_link_works_only_for_its_own_person_signed_in() {
    let (app, gate, alice) = with_keys().await;
    let bob = gate.caller(&app, "bob").await;
    let link = alice.call("search").await.link_to_connect();
    let form = alice.person.browser.open(&link).await.form_with("key").unwrap();

    let stranger = app.browser();
    let sent_on = stranger.send(stranger.request(Method::GET, &link)).await.redirect();
    assert_eq!(sent_on.path(), "/login");
    assert_eq!(format!("{}{}", app.url, sent_on.query_pairs().next().unwrap().1), link);

    let foreign = app.console_of(&app.another_tenant().await.email).await;
    assert_eq!(foreign.open("/connect/wiki").await.status, 404);
    for browser in [&bob.person.browser, &foreign] {
        assert_eq!(browser.open(&link).await.status, 403);
        assert_eq!(browser.submit(&form, &[("key", "k")]).await.status, 403);
    }
    assert_eq!(stranger.submit(&form, &[("key", "k")]).await.url.path(), "/login");
    let forged =
        alice.person.browser.request(Method::POST, &link).header("sec-fetch-site", "cross-site");
    assert_eq!(Reply::to(forged.form(&[("key", "k")])).await.status, 403);
    gate.block(&alice.person).await;
    assert_eq!(alice.person.browser.submit(&form, &[("key", "k")]).await.status, 403);
    assert_eq!(connected(&gate).await, NOTHING);
}

#[tokio::test]
async fn a_key_that_no_header_could_hold_is_refused_and_never_shown() {
    let (_app, gate, alice) = with_keys().await;
    for key in [" ", "hunter2\r\nX-Admin: yes", "hunter2\0", "hunter2é", &"hunter2".repeat(2_000)]
    {
        let page = alice.connect(&[("key", key)]).await;
        assert_eq!(page.status, 422, "{page}");
        assert!(page.form_with("key").is_some() && !page.body.contains("hunter2"), "{page}");
    }
    assert_eq!(connected(&gate).await, NOTHING);
}

#[tokio::test]
async fn consent_offers_connect_and_skip_and_keeps_what_was_unticked() {
    let (app, gate, _) = with_keys().await;
    let carol = app.person("carol").await;
    gate.bind(&carol, EDITOR).await;
    let client = gate.client().await.asking_for(&[READ, WRITE]);
    let consent = carol.visit(&client).await;
    assert!(consent.text().contains("Skip"), "{consent}");

    let page = carol
        .browser
        .submit(&consent.consent_form(), &[("scope", READ), ("connect", "true")])
        .await;
    assert!(page.links().iter().any(|link| link.starts_with("/oauth/authorize?")), "{page}");
    let consent =
        carol.browser.submit(&page.form_with("key").unwrap(), &[("key", "carols-key")]).await;
    assert!(consent.form_with("connect").is_none(), "{consent}");
    assert_eq!(consent.consent_form().ticked("scope"), [READ]);
    assert_eq!(connected(&gate).await, [carol.email.as_str()]);
}
