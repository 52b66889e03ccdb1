use crate::support::*;

#[tokio::test]
async fn users_are_created_searched_and_paged() {
    let app = App::start().await;
    let fields =
        json!({"email": " Alice@Example.com ", "name": "100% Alice", "password": PASSWORD});
    let alice = app.admin.post(USERS, fields).await.created();
    assert_eq!(
        alice,
        json!({
            "id": alice["id"], "email": "alice@example.com", "name": "100% Alice",
            "admin": false, "disabled": false, "last_login_at": null,
            "totp_enabled": false, "linked": false, "auditor": false, "expires_at": null,
            "provisioned": false,
        })
    );
    app.admin.post(USERS, json!({"email": "ALICE@example.com"})).await.fails(409);
    app.admin.post(USERS, json!({"email": "alice"})).await.invalid("email");
    app.admin
        .post(USERS, json!({"email": "b@example.com", "password": "x"}))
        .await
        .invalid("password");
    app.admin.post(USERS, json!({"email": "bob@example.com"})).await.created();

    // `%` is text, not a wildcard.
    for query in ["ALI", "%25"] {
        assert_eq!(
            app.admin.get(&format!("{USERS}?q={query}")).await.ok(),
            json!({"users": [alice]})
        );
    }
    let pages = app.admin.pages(&format!("{USERS}?limit=1&q=a")).await;
    let emails: Vec<_> = pages.iter().map(|page| page["users"].each("email")).collect();
    assert_eq!(emails, [[ADMIN_EMAIL], ["alice@example.com"], ["bob@example.com"]]);
}

#[tokio::test]
async fn a_tenant_always_keeps_an_admin() {
    let app = App::start().await;
    app.another_tenant().await;
    for change in [json!({"admin": false}), json!({"disabled": true})] {
        app.admin.update_user(&app.admin.id, change).await.fails(409);
    }

    let bob = app.person("bob").await;
    app.admin.update_user(&bob.id, json!({"admin": true})).await.ok();
    let second = Admin::sign_in(&app.anonymous, &bob.email).await;
    let (one, other) = tokio::join!(
        app.admin.update_user(&app.admin.id, json!({"admin": false})),
        second.update_user(&second.id, json!({"disabled": true})),
    );
    assert_eq!((one.status.min(other.status), one.status.max(other.status)), (200, 409));
}

#[tokio::test]
async fn a_disabled_user_loses_tokens_and_logins_for_good() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;
    let (tokens, code) = (alice.authorize(&client).await, alice.code(&client).await);
    assert!(server.accepts(&tokens.access).await);

    app.admin.update_user(&alice.id, json!({"disabled": true})).await.ok();

    assert!(!server.accepts(&tokens.access).await);
    client.refresh(&tokens.refresh).await.oauth_error(400, "invalid_grant");
    client.exchange(&code).await.oauth_error(400, "invalid_grant");
    assert!(alice.visit(&client).await.asks_to_sign_in());

    app.admin.update_user(&alice.id, json!({"disabled": false})).await.ok();

    assert!(!server.accepts(&tokens.access).await);
    client.refresh(&tokens.refresh).await.oauth_error(400, "invalid_grant");
    assert_eq!(app.signed_in_as(&alice.browser).await, None);
    assert!(server.accepts(&alice.authorize(&client).await.access).await);
}

#[tokio::test]
async fn a_code_from_before_a_disabling_or_a_sign_out_gives_no_token() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let client = server.client().await;

    let code = alice.code(&client).await;
    for disabled in [true, false] {
        app.admin.update_user(&alice.id, json!({"disabled": disabled})).await.ok();
    }
    client.exchange(&code).await.oauth_error(400, "invalid_grant");

    let (tokens, code) = (alice.authorize(&client).await, alice.code(&client).await);
    app.admin.trigger(&format!("{USERS}/{}/sign-out", alice.id)).await.no_content();
    client.exchange(&code).await.oauth_error(400, "invalid_grant");
    assert!(!server.accepts(&tokens.access).await);
    assert_eq!(app.signed_in_as(&alice.browser).await, None);
    let entry = app.admin.audit("action=user.signed_out_everywhere").await.remove(0);
    entry.has(json!({"actor_id": app.admin.id}));
    entry["detail"].has(json!({"email": alice.email}));
}

#[tokio::test]
async fn an_admin_whose_invitation_is_unused_is_no_way_in() {
    let app = App::start().await;
    let bob =
        app.admin.post(USERS, json!({"email": "bob@example.com", "admin": true})).await.created();
    for change in [json!({"admin": false}), json!({"disabled": true})] {
        let error = app.admin.update_user(&app.admin.id, change).await.fails(409);
        assert!(error.contains("invitation"), "{error}");
    }
    app.admin.delete(&format!("{USERS}/{}", app.admin.id)).await.fails(409);

    app.redeem(&bob["invite_url"].text(), PASSWORD).await.unwrap();

    app.admin.update_user(&app.admin.id, json!({"admin": false})).await.ok();
}

#[tokio::test]
async fn a_corrected_address_keeps_the_account_and_ends_its_link() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let token = alice.authorize(&server.client().await).await.access;
    let link = app.admin.invite(&alice.id).await;
    let set = async |email: &str| app.admin.update_user(&alice.id, json!({"email": email})).await;
    set("Admin@Example.com").await.json(409).has(json!({"field": "email"}));
    set("alice").await.invalid("email");
    let globex = app.another_tenant().await;

    set(&globex.email.to_uppercase()).await.ok().has(json!({"email": globex.email}));
    set("ali@example.com").await.ok();

    assert_eq!(server.introspect(&token).await["username"], "ali@example.com");
    app.console_of("ali@example.com").await;
    app.sign_in(&alice.email, PASSWORD, None).await.fails(401);
    app.redeem(&link, PASSWORD).await.fails(404);
    let entry = app.admin.audit("action=user.updated").await.remove(0);
    assert_eq!(
        entry["detail"]["changes"],
        json!({"email": {"from": globex.email, "to": "ali@example.com"}})
    );
}
