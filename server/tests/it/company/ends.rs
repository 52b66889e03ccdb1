use toolgate_service::workflows::jobs;

use super::*;

const MINUTE: TimeDelta = TimeDelta::minutes(1);

#[tokio::test]
async fn an_account_stops_at_its_end_with_no_job_and_a_later_end_revives_nothing() {
    let (app, wiki, alice) = wiki().await;
    let id = &alice.person.id;
    let at_portal = Portal::create(&app, json!({"name": "All"})).await;
    let token = alice.person.authorize(&at_portal.client(&app).await).await.access;
    let at_portal = at_portal.endpoint(&app).bearer(&token);
    let end = app.now() + MINUTE;
    app.admin
        .update_user(id, json!({"expires_at": end}))
        .await
        .ok()
        .has(json!({"disabled": false}));
    let link = app.admin.invite(id).await;
    // These fill the caches, which must end with the account.
    alice.call("search").await.result();
    assert_eq!(at_portal.tools().await, ["wiki__search"]);
    let fresh = alice.client.refresh(&alice.tokens.refresh).await;
    assert!(fresh.ok()["expires_in"].as_i64().unwrap() <= 60, "a token outlasts the account");
    let later = json!({"user_id": id, "tool": "search", "at": end});
    wiki.post("/simulate", later).await.ok().has(json!({"allowed": false}));

    app.advance(MINUTE);

    assert_eq!((alice.call("search").await.status, at_portal.list().await.status), (401, 401));
    assert_eq!(app.signed_in_as(&alice.person.browser).await, None);
    assert!(app.sign_in(&alice.person.email, PASSWORD, None).await.is_err());
    assert!(app.redeem(&link, PASSWORD).await.is_err());
    app.admin.user(&alice.person.email).await.has(json!({"disabled": true}));
    wiki.get("/access-review").await.ok()["people"][0].has(json!({"disabled": true, "tools": []}));

    app.admin.update_user(id, json!({"disabled": false})).await.invalid("expires_at");
    app.admin
        .update_user(id, json!({"expires_at": null}))
        .await
        .ok()
        .has(json!({"disabled": false}));
    assert_eq!(alice.call("search").await.status, 401);
    alice.client.refresh(&fresh.tokens().refresh).await.oauth_error(400, "invalid_grant");
    assert_eq!(alice.person.authorize(&alice.client).await.scopes, [READ]);
}

#[tokio::test]
async fn the_job_disables_it_once_and_a_new_end_undoes_no_disable_by_hand() {
    let app = App::start().await;
    let new = json!({"email": "temp@example.com", "expires_at": app.now() + MINUTE});
    let temp = app.admin.post(USERS, new).await.created()["id"].text();
    app.advance(MINUTE);
    jobs::tidy(&app.service).await.unwrap();
    jobs::tidy(&app.service).await.unwrap();
    let log = app.admin.audit("action=user.ended").await;
    assert_eq!((log.len(), &log[0]["actor_id"]), (1, &Value::Null));

    app.admin
        .update_user(&temp, json!({"expires_at": app.now() - MINUTE * 5}))
        .await
        .invalid("future");
    app.admin.update_user(&temp, json!({"name": "Temp"})).await.ok().has(json!({"disabled": true}));
    app.admin.update_user(&temp, json!({"disabled": true})).await.ok();
    app.admin
        .update_user(&temp, json!({"expires_at": app.now() + MINUTE}))
        .await
        .ok()
        .has(json!({"disabled": true}));
}

#[tokio::test]
async fn no_end_can_lock_a_tenant_out_and_keys_end_with_their_maker() {
    let app = App::start().await;
    let end = json!({"expires_at": app.now() + MINUTE});
    app.admin.update_user(&app.admin.id, end.clone()).await.fails(409);

    let bob = app.person("bob").await;
    app.admin.update_user(&bob.id, json!({"admin": true})).await.ok();
    app.admin.update_user(&bob.id, end).await.ok();
    app.admin.update_user(&app.admin.id, json!({"admin": false})).await.fails(409);
    let bobs = Admin::sign_in(&app.anonymous, &bob.email).await;
    let key = bobs.key("read_only").await;
    let notices = key.get("/authsec/overview").await.ok()["notices"].each("message");
    assert_eq!(
        notices,
        [
            "API keys that end within 14 days: read_only.",
            "Accounts that end within 14 days: bob@example.com."
        ]
    );

    app.advance(MINUTE);
    bobs.get(USERS).await.fails(401);
    key.get(USERS).await.fails(401);
}
