use toolgate_service::{identity::sso, workflows::sign_in};

use super::*;

async fn set_passwords(company: &Company, on: bool) -> Reply {
    company.admin.patch(SIGN_IN, json!({"passwords_enabled": on})).await
}

#[tokio::test]
async fn no_change_locks_the_last_admin_out() {
    let company = Company::start().await;
    company.admin.switch_to_a_key().await;
    let alice = company.admits(person("alice")).await;
    set_passwords(&company, false).await.fails(409);
    company.link_the_admin().await;
    set_passwords(&company, false).await.ok().has(json!({"passwords_enabled": false}));

    // An admin who has only a password is no way in.
    let bob = json!({"email": "bob@example.com", "admin": true});
    company.admin.post(USERS, bob).await.created();
    for change in [json!({"admin": false}), json!({"disabled": true})] {
        company.admin.update_user(&company.admin.id, change).await.fails(409);
    }
    company.admin.delete(PROVIDER).await.fails(409);
    let elsewhere = json!({"issuer": format!("{}/other", company.provider.origin)});
    for change in [elsewhere, json!({"client_id": "another-client"})] {
        company.admin.put(PROVIDER, company.provider.settings(change)).await.fails(409);
    }

    company.admin.update_user(&alice.id, json!({"admin": true})).await.ok();
    company.admin.update_user(&company.admin.id, json!({"admin": false})).await.ok();
}

#[tokio::test]
async fn no_door_takes_a_password_but_the_operators_reset() {
    let company = Company::start().await;
    let (server, alice) = (company.launched_server().await, company.person("alice").await);
    let client = server.client().await;
    let old_form = alice.browser.open(&client.authorization_path()).await.sign_in_form();
    let tokens = alice.authorize(&client).await;
    company.admin.switch_to_a_key().await;
    company.link_the_admin().await;
    company.turn_on_totp(ADMIN_EMAIL).await;

    set_passwords(&company, false).await.ok();

    let options = sso::options(&company.service, None).await.unwrap();
    assert_eq!((options.passwords, options.provider.as_deref()), (false, Some("Acme ID")));
    let (browser, fields) = (company.browser(), [("email", &*alice.email), ("password", PASSWORD)]);
    let page = browser.open(&client.authorization_path()).await;
    assert!(!page.asks_to_sign_in() && page.form_to("/oauth/sso").is_some(), "{page}");
    assert_eq!(browser.submit(&old_form, &fields).await.status, 401);
    company.sign_in(&alice.email, PASSWORD, None).await.fails(401);
    let unknown = company.anonymous.login("nobody@example.com", PASSWORD).await.json(401);
    assert_eq!(company.anonymous.login(ADMIN_EMAIL, PASSWORD).await.json(401), unknown);
    let invitation = company.admin.invite(&alice.id).await;
    let offer =
        authentication::inspect_link(&company.service, token_of(&invitation)).await.unwrap();
    assert!(!offer.sets_password);
    company.redeem(&invitation, PASSWORD).await.fails(403);

    company.provider.fail(Fault::Down);
    let link = authentication::reset_admin(&company.service, ADMIN_EMAIL, None).await.unwrap();
    let redeemed = sign_in::redeem_link(&company.service, token_of(&link), None, PASSWORD, None);
    assert!(redeemed.await.unwrap().viewer().admin);

    // Nobody can prove by a password any more that they still work here.
    company.advance(TimeDelta::days(31));
    client.refresh(&tokens.refresh).await.oauth_error(400, "invalid_grant");
    set_passwords(&company, true).await.ok();
    company.anonymous.login(ADMIN_EMAIL, PASSWORD).await.ok();
}
