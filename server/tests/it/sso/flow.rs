//! An MCP client's authorization, with the provider in the middle.

use super::*;

#[tokio::test]
async fn a_first_connection_signs_in_at_the_provider_and_gets_the_groups_role() {
    let company = Company::start().await;
    let server = company.launched_server().await;
    let (client, browser) = (server.client().await, company.browser());
    server.add_group_rule("editors", EDITOR).await;
    // The request's server decides whose provider it is.
    company.another_tenant().await;
    let page = browser.open(&client.authorization_path()).await;
    assert!(page.asks_to_sign_in() && page.text().contains("Continue with Acme ID"), "{page}");

    let claims = person_with("alice", json!({"groups": ["editors"]}));
    let consent = company.connect(&browser, &client, claims).await.consent_form();

    let fields = [("scope", READ), ("scope", WRITE), ("decision", "approve")];
    let back = browser.submit(&consent, &fields).await;
    assert_eq!(back.callback()["state"], STATE);
    let tokens = client.exchange(&back.code()).await.tokens();
    assert_eq!(server.scopes_of(&tokens.access).await, [READ, WRITE]);
}

#[tokio::test]
async fn a_provider_that_is_down_gives_a_clear_page_and_tokens_keep_working() {
    let company = Company::start().await;
    let server = company.launched_server().await;
    let (client, browser) = (server.client().await, company.browser());
    let mut tokens = company.admits(person("alice")).await.authorize(&client).await;

    for fault in [Fault::Down, Fault::Garbled] {
        company.provider.change(|behaviour| behaviour.fault = None);
        let under_way = company.way_back(&browser, TO_CONSOLE, person("bob")).await;
        company.provider.fail(fault);

        let form = browser.open(&client.authorization_path()).await.sso_form();
        let page = browser.submit(&form, &[]).await;
        assert_eq!(page.status, 502, "{page}");
        let console = company.depart(&browser, TO_CONSOLE).await.fails(502).error;
        for words in [page.text(), console, company.stops(&browser, &under_way, 502).await] {
            assert!(words.contains("identity provider is down"), "{words}");
        }
        assert!(server.accepts(&tokens.access).await);
        tokens = client.refresh(&tokens.refresh).await.tokens();
    }
    company.admin.sign_in_again().await;
}

#[tokio::test]
async fn a_refusal_by_the_provider_is_shown_as_text() {
    let company = Company::start().await;
    let browser = company.browser();
    let url = company.way_back(&browser, TO_CONSOLE, person("alice")).await;
    let refusal = "error=access_denied&error_description=Not+assigned+%3Cmarquee%3E&was=";

    let page = company.stops(&browser, &url.replace("code=", refusal), 403).await;

    assert!(page.contains("Not assigned"), "{page}");
}

#[tokio::test]
async fn a_grant_made_through_the_provider_has_a_maximum_age() {
    let company = Company::start().await;
    let server = company.launched_server().await;
    let client = server.client().await;
    company.admin.switch_to_a_key().await;
    let by_password = company.person("bob").await.authorize(&client).await;
    let carol = company.person("carol").await;
    company.admits(person("carol")).await;
    let linked_by_password = carol.authorize(&client).await;
    let mut tokens = company.admits(person("alice")).await.authorize(&client).await;

    for wait in [TimeDelta::days(15), TimeDelta::days(15) - TimeDelta::minutes(10)] {
        company.advance(wait);
        tokens = client.refresh(&tokens.refresh).await.tokens();
    }
    company.advance(TimeDelta::minutes(11));

    assert!(!server.accepts(&tokens.access).await);
    client.refresh(&tokens.refresh).await.oauth_error(400, "invalid_grant");
    client.refresh(&linked_by_password.refresh).await.oauth_error(400, "invalid_grant");
    client.refresh(&by_password.refresh).await.tokens();

    // A lower limit reaches the grants that exist.
    let tokens = company.admits(person("alice")).await.authorize(&client).await;
    company.advance(TimeDelta::days(2));
    let tokens = client.refresh(&tokens.refresh).await.tokens();
    company.admin.patch(SIGN_IN, json!({"max_grant_days": 1})).await.ok();
    client.refresh(&tokens.refresh).await.oauth_error(400, "invalid_grant");
}

#[tokio::test]
async fn a_grant_past_its_age_does_not_count_as_connected() {
    let company = Company::start().await;
    let server = company.launched_server().await;
    let (client, alice) = (server.client().await, company.admits(person("alice")).await);
    company.admin.switch_to_a_key().await;
    alice.authorize(&client).await;
    server.update(json!({"registration_modes": ["dcr"]})).await;
    let question = json!({"user_id": alice.id, "client_id": client.id, "tool": "search"});
    let simulated = async || server.post("/simulate", question.clone()).await.ok().to_string();
    let reviewed = async || server.get("/access-review").await.ok()["people"].items().len();
    assert!(simulated().await.contains("is connected"));
    server.set_public("search", true).await;
    server.unbind_all(&alice).await;
    assert_eq!(reviewed().await, 1);

    company.advance(TimeDelta::days(31));

    assert_eq!(reviewed().await, 0);
    assert!(!simulated().await.contains("is connected"));
}
