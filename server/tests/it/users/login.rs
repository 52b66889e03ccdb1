use toolgate_service::workflows::node;

use crate::support::*;

#[tokio::test]
async fn a_failed_login_does_not_say_what_was_wrong() {
    let app = App::start().await;
    let alice = app.person("alice").await;
    let message = app.anonymous.login(ADMIN_EMAIL, "not the password").await.fails(401);
    for email in ["nobody@example.com", "no address", &alice.email] {
        assert_eq!(app.anonymous.login(email, PASSWORD).await.fails(401), message);
    }
    app.anonymous.login(" ADMIN@example.com ", PASSWORD).await.ok();
}

#[tokio::test]
async fn every_failed_sign_in_has_the_same_words_and_costs_one_hash() {
    let app = App::start().await;
    let (alice, off) = (app.person("alice").await, app.person("off").await);
    app.admin.update_user(&off.id, json!({"disabled": true})).await.ok();
    app.admin.post(USERS, json!({"email": "invited@example.com"})).await.created();
    let careful = app.person("careful").await;
    app.turn_on_totp(&careful.email).await;
    let path = app.launched_server().await.client().await.authorization_path();
    let form = alice.browser.open(&path).await.sign_in_form();

    let mut answers = Vec::new();
    for (email, password) in [
        (ADMIN_EMAIL, "a wrong guess"),
        (&careful.email, "a wrong guess"),
        ("nobody@example.com", "a wrong guess"),
        ("invited@example.com", "a wrong guess"),
        (&off.email, PASSWORD),
    ] {
        let before = node::statistics(&app.service).password_hashes;
        let rest = app.anonymous.login(email, password).await.json(401);
        let console = app.sign_in(email, password, None).await.fails(401);
        let page = alice.browser.submit(&form, &[("email", email), ("password", password)]).await;
        assert_eq!(
            node::statistics(&app.service).password_hashes - before,
            3,
            "hashes for {email}"
        );
        assert_eq!(page.status, 401, "{page}");
        answers.push((rest, console, page.text()));
    }
    answers.dedup();
    assert_eq!(answers.len(), 1, "{answers:#?}");
}

#[tokio::test]
async fn an_admin_token_ends_at_expiry_demotion_or_disabling() {
    let app = App::start().await;
    let bob = app.person("bob").await;
    for (change, status) in [(json!({"admin": false}), 403), (json!({"disabled": true}), 401)] {
        app.admin.update_user(&bob.id, json!({"admin": true})).await.ok();
        let second = Admin::sign_in(&app.anonymous, &bob.email).await;
        app.admin.update_user(&bob.id, change).await.ok();
        second.get(USERS).await.fails(status);
    }

    let login = app.anonymous.login(ADMIN_EMAIL, PASSWORD).await.ok();
    let api = app.anonymous.bearer(&login["token"].text());
    app.advance(TimeDelta::seconds(login["expires_in"].as_i64().unwrap()) - TimeDelta::minutes(5));
    api.get(USERS).await.ok();
    app.advance(TimeDelta::minutes(5));
    api.get(USERS).await.fails(401);
}

#[tokio::test]
async fn an_address_in_two_tenants_needs_the_tenants_name() {
    let app = App::start().await;
    let globex = app.another_tenant().await;
    let twin = json!({"email": ADMIN_EMAIL, "password": PASSWORD, "admin": true});
    globex.post(USERS, twin).await.created();
    app.anonymous.login(ADMIN_EMAIL, PASSWORD).await.invalid("tenant");

    let credentials = json!({"email": ADMIN_EMAIL, "password": PASSWORD, "tenant": "globex"});
    let token = app.anonymous.post(LOGIN, credentials).await.ok()["token"].text();

    let users = app.anonymous.bearer(&token).get(USERS).await.ok();
    assert_eq!(users["users"].each("email"), [ADMIN_EMAIL, &globex.email]);
    let mut forged = Jwt::parse(&token);
    assert!(forged.claims["tenant_id"].is_string());
    forged.claims["tenant_id"] = json!(NO_ID);
    app.anonymous.bearer(&forged.encode()).get(USERS).await.fails(401);
}

#[tokio::test]
async fn no_secret_is_stored_as_it_is() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client =
        server.client_with(json!({"token_endpoint_auth_method": "client_secret_post"})).await;
    let code = alice.code(&client).await;
    let tokens = client.exchange(&code).await.tokens();
    let link =
        app.admin.trigger(&format!("{USERS}/{}/invite", alice.id)).await.ok()["invite_url"].text();

    let invitation = link.split_once("token=").unwrap().1.to_owned();
    let cookie = alice.browser.cookie_values().remove(0);
    for secret in
        [server.secret.clone(), client.secret.unwrap(), code, tokens.refresh, invitation, cookie]
    {
        assert!(secret.len() >= 43, "fewer than 256 bits: {secret}");
        assert!(!app.stores(&secret).await, "{secret} is stored");
    }
    assert!(!app.stores(PASSWORD).await);
    assert!(app.stores("$argon2id$").await);
}
