//! Groups that cannot be read, or are no longer fresh, count as none.

use super::*;

#[tokio::test]
async fn a_missing_or_overflowed_claim_is_no_groups_and_is_reported() {
    let company = Company::start().await;
    let server = company.launched_server().await;
    server.disable_default_role().await;
    server.add_group_rule("editors", EDITOR).await;
    let problems = async || company.admin.get(SIGN_IN).await.ok()["group_problems"].items();
    let elsewhere = json!({"src1": {"endpoint": format!("{}/more", company.provider.origin)}});

    for (changes, fault) in [
        (json!({}), "missing"),
        (json!({"hasgroups": true}), "overflowed"),
        (json!({"_claim_names": {"groups": "src1"}, "_claim_sources": elsewhere}), "overflowed"),
    ] {
        // One group may come as a plain text.
        let alice = company.admits(person_with("alice", json!({"groups": "editors"}))).await;
        assert_eq!(server.roles_of(&alice).await, [EDITOR]);
        assert_eq!(problems().await.len(), 0);

        company.admits(merged(person_with("alice", json!({"groups": null})), changes)).await;

        assert_eq!(server.roles_of(&alice).await, NOTHING);
        let reported = json!({"email": alice.email, "fault": fault});
        problems().await[0].has(reported.clone());
        company.admin.audit("action=user.groups_unread").await[0]["detail"].has(reported);
    }
}

#[tokio::test]
async fn a_password_keeps_the_groups_last_seen_only_as_long_as_a_grant() {
    let company = Company::start().await;
    let (server, alice) = (company.launched_server().await, company.person("alice").await);
    let client = server.client().await;
    company.admin.switch_to_a_key().await;
    server.add_group_rule("editors", EDITOR).await;
    company.admits(person_with("alice", json!({"groups": ["editors"]}))).await;

    company.advance(TimeDelta::days(29));
    let tokens = alice.authorize(&client).await;
    assert_eq!(tokens.scopes, [READ, WRITE]);

    company.advance(TimeDelta::days(2));
    alice.sign_in(&client).await.consent_form();
    assert_eq!(server.roles_of(&alice).await, [VIEWER]);
    assert_eq!(client.refresh(&tokens.refresh).await.tokens().scopes, [READ]);
}
