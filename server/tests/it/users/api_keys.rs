use crate::support::*;

async fn make(admin: &Admin, fields: Value) -> (Value, Api) {
    let created = admin.post(API_KEYS, fields).await.created();
    let api = admin.bearer(&created["key"].text());
    (created, api)
}

#[tokio::test]
async fn a_key_is_shown_once_acts_as_its_maker_and_is_named_in_the_audit_log() {
    let app = App::start().await;
    let server = app.registered_server().await;
    let (created, api) = make(&app.admin, json!({"name": "Deploy"})).await;
    let key = created["key"].text();
    assert!(key.starts_with("tgk_") && !app.stores(&key[4..]).await);
    created.has(json!({"created_by": ADMIN_EMAIL, "last_used_at": null}));

    api.post(USERS, json!({"email": "bob@example.com"})).await.created();
    api.put(&format!("{SERVERS}/{}", server.id), json!({"name": "Handbook"})).await.ok();
    api.post(API_KEYS, json!({"name": "Heir"})).await.fails(403);

    let entries = app.admin.audit("").await;
    for entry in &entries[..2] {
        entry.has(json!({"actor_email": ADMIN_EMAIL, "api_key": "Deploy"}));
    }
    entries[2].has(json!({"action": "api_key.created", "api_key": null}));
    let listed = app.admin.get(API_KEYS).await;
    assert!(listed.ok()["keys"][0]["last_used_at"].is_string() && !listed.body.contains(&key));

    // It opens the admin routes and nothing else.
    assert!(!server.accepts(&key).await);
    let console = app.browser().post("/api/list_people").bearer_auth(&key).json(&json!({}));
    assert_eq!(Reply::to(console).await.status, 401);
    app.anonymous.bearer(&format!("{key}x")).get(USERS).await.fails(401);
}

#[tokio::test]
async fn a_key_ends_when_it_expires_or_is_revoked() {
    let app = App::start().await;
    let until = |wait: TimeDelta| json!({"name": "Deploy", "expires_at": app.now() + wait});
    for wait in [TimeDelta::seconds(-1), TimeDelta::days(800)] {
        app.admin.post(API_KEYS, until(wait)).await.invalid("expires_at");
    }
    app.admin.post(API_KEYS, json!({"name": " "})).await.invalid("name");
    let (expired, brief) = make(&app.admin, until(TimeDelta::hours(1))).await;
    app.admin.post(API_KEYS, json!({"name": "Deploy"})).await.fails(409);
    app.advance(TimeDelta::hours(1));
    brief.get(USERS).await.fails(401);
    app.admin.delete(&format!("{API_KEYS}/{}", expired["id"].text())).await.no_content();

    let (created, revoked) = make(&app.admin, json!({"name": "Deploy"})).await;
    revoked.post(USERS, json!({"email": "bob@example.com"})).await.created();
    app.admin.delete(&format!("{API_KEYS}/{}", created["id"].text())).await.no_content();
    revoked.get(USERS).await.fails(401);
    assert_eq!(app.admin.audit("action=user.created").await[0]["api_key"], "Deploy");

    let (_, lasting) = make(&app.admin, json!({"name": "Deploy"})).await;
    app.advance(TimeDelta::days(89));
    lasting.get(USERS).await.ok();
    app.advance(TimeDelta::days(1));
    lasting.get(USERS).await.fails(401);
}

#[tokio::test]
async fn a_key_has_no_more_rights_than_its_maker() {
    let app = App::start().await;
    let bob = app.person("bob").await;
    let change = async |fields: Value| app.admin.update_user(&bob.id, fields).await.ok();
    change(json!({"admin": true})).await;
    let second = Admin::sign_in(&app.anonymous, &bob.email).await;
    let (_, api) = make(&second, json!({"name": "Deploy"})).await;

    change(json!({"admin": false})).await;
    api.get(USERS).await.fails(401);

    change(json!({"disabled": true})).await;
    change(json!({"disabled": false, "admin": true})).await;
    api.get(USERS).await.fails(401);
    assert_eq!(app.admin.get(API_KEYS).await.ok()["keys"], json!([]));
}

#[tokio::test]
async fn a_scan_is_audited_with_the_key_that_asked_for_it() {
    let app = App::start().await;
    app.admin.switch_to_a_key().await;
    app.discovered_server().await;
    assert_eq!(app.admin.audit("action=server.scanned").await[0]["api_key"], "Tests");
}
