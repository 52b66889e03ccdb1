//! How an account that exists gets its identity at the provider.

use super::*;

fn unverified(name: &str) -> [Value; 3] {
    let email = format!("{name}@example.com");
    [
        json!({"email_verified": false}),
        json!({"email_verified": null}),
        json!({"email": null, "preferred_username": email}),
    ]
    .map(|changes| person_with(name, changes))
}

async fn linked_by(company: &Company) -> Vec<String> {
    let entries = company.admin.audit("action=user.linked").await;
    entries.iter().rev().map(|entry| entry["detail"]["by"].text()).collect()
}

#[tokio::test]
async fn an_address_links_only_when_verified_or_trusted() {
    let company = Company::start().await;
    let (alice, bob) = (company.person("alice").await, company.person("bob").await);

    for claims in unverified("alice") {
        company.refuses(claims, 403).await;
    }
    assert_eq!(company.admin.audit("action=user.sign_in_refused").await.len(), 3);
    assert_eq!(company.admits(person("alice")).await.id, alice.id);

    company.configure(json!({"trust_emails": true})).await;
    let claims = person_with("bob", json!({"email_verified": false}));
    assert_eq!(company.admits(claims).await.id, bob.id);
    assert_eq!(linked_by(&company).await, ["email", "email"]);
}

#[tokio::test]
async fn no_address_links_an_admin_or_an_account_with_totp_or_an_identity() {
    let mut company = Company::start().await;
    company.turn_on_totp(&company.person("careful").await.email).await;
    let off = company.person("off").await;
    company.admin.update_user(&off.id, json!({"disabled": true})).await.ok();
    company.admits(person_with("linked", json!({"sub": "the-first"}))).await;

    for trust_emails in [false, true] {
        company.configure(json!({"trust_emails": trust_emails})).await;
        for claims in ["admin", "careful", "linked", "off"].map(person) {
            company.refuses(claims, 403).await;
        }
        for claims in unverified("admin") {
            company.refuses(claims, 403).await;
        }
    }

    company.move_to("", json!({"trust_emails": true})).await;
    company.refuses(person("linked"), 403).await;
    assert_eq!(linked_by(&company).await, NOTHING);
}

#[tokio::test]
async fn a_signed_in_page_links_an_admin_while_its_login_lasts() {
    let company = Company::start().await;
    company.admits(person("alice")).await;
    let browser = company.console_of(ADMIN_EMAIL).await;
    let member = company.member(&browser).await;
    let boss = person_with("boss", json!({"email_verified": false}));

    let taken = company.way_back(&browser, Start::Link(&member), person("alice")).await;
    company.stops(&browser, &taken, 403).await;

    let other = company.console_of(ADMIN_EMAIL).await;
    let leaving = company.member(&other).await;
    let url = company.way_back(&other, Start::Link(&leaving), boss.clone()).await;
    authentication::sign_out(&company.service, &company.cookie_of(&other).unwrap()).await.unwrap();
    company.stops(&other, &url, 403).await;

    let reply = company.round_trip(&browser, Start::Link(&member), boss.clone()).await;
    assert_eq!(reply.redirect().path(), "/account");
    assert_eq!(company.admits(boss).await.id, company.admin.id);
    assert_eq!(linked_by(&company).await, ["login"]);
}

#[tokio::test]
async fn a_one_time_link_links_once_and_replaces_an_older_identity() {
    let company = Company::start().await;
    let alice = company.admits(person("alice")).await;
    company.admin.update_user(&alice.id, json!({"admin": true})).await.ok();
    let (first, second) = (company.browser(), company.browser());
    let link = company.admin.invite(&alice.id).await;
    let start = || Start::Invitation(token_of(&link));
    let offer = authentication::inspect_link(&company.service, token_of(&link)).await.unwrap();
    assert_eq!(offer.provider.as_deref(), Some("Acme ID"));
    let late = company.way_back(&second, start(), person("mallory")).await;

    let rehired = person_with("alice", json!({"sub": "a-new-id"}));
    assert_eq!(company.round_trip(&first, start(), rehired.clone()).await.redirect().path(), "/");

    assert_eq!(company.signed_in_as(&first).await, Some(alice.email));
    company.stops(&second, &late, 404).await;
    company.depart(&second, start()).await.fails(404);
    company.redeem(&link, PASSWORD).await.fails(404);
    assert_eq!(company.admits(rehired).await.id, alice.id);
    company.refuses(person("alice"), 403).await;
    assert_eq!(linked_by(&company).await, ["link"]);
}
