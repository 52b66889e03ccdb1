//! A sealed value opens only in its own row, and every one follows a new secret key.

use sqlx::postgres::PgPoolOptions;
use toolgate_service::{SecretKey, StartError, workflows::secret_key::Replacement};

use super::{personal_keys::with_keys, *};

#[tokio::test]
async fn a_credential_that_is_copied_to_another_row_is_not_sent() {
    let (app, gate, alice) = with_keys().await;
    let bob = gate.caller(&app, "bob").await;
    alice.paste("alices-key").await;
    bob.paste("bobs-key").await;
    app.execute(
        "UPDATE connections c SET sealed_credential =
             (SELECT sealed_credential FROM connections WHERE user_id <> c.user_id)",
    )
    .await;
    bob.call("search").await.refused(503);

    let other = Gate::launch(&app, json!({"name": "Notes"})).await;
    let carol = other.caller(&app, "carol").await;
    app.execute("UPDATE gateways SET sealed_headers = (SELECT sealed_headers FROM gateways WHERE header_count > 0)").await;
    carol.call("search").await.refused(503);
    assert!(gate.upstream.take().is_empty() && other.upstream.take().is_empty());
}

/// The start of each sealed value, which names its key, by its column.
async fn seals(pool: &PgPool) -> Vec<(String, String)> {
    let sql = "SELECT table_name || '.' || column_name, coalesce((xpath('//seal/text()', query_to_xml(
            format('SELECT string_agg(DISTINCT encode(substr(%I, 5, 8), ''hex''), '' '') AS seal FROM %I',
                   column_name, table_name), false, true, '')))[1]::text, '')
        FROM information_schema.columns WHERE table_schema = 'public' AND column_name LIKE 'sealed%'";
    sqlx::query_as(sql).fetch_all(pool).await.unwrap()
}

async fn replacement(app: &App, name: &str) -> Replacement {
    let options = (*app.pool.connect_options()).clone().application_name(name);
    Replacement::prepare(&PgPoolOptions::new().connect_lazy_with(options), app.key.clone())
        .await
        .unwrap()
}

#[tokio::test]
async fn a_new_secret_key_takes_over_every_sealed_column_or_none() {
    let (app, provider, gate, alice) = with_oauth().await;
    provider.connect(&alice, "alice").await;
    alice.connect(&[("connect", "true")]).await.redirect();
    gate.update(json!({"upstream_headers": {"X-Key": "stored"}})).await;
    let auth = json!({"kind": "oauth", "client_id": "ours", "client_secret": "our-secret"});
    Gate::register(&app, json!({"name": "Notes", "upstream_auth": auth})).await;
    let sso = json!({"issuer": provider.url, "client_id": "c", "client_secret": "s", "admission": "anyone"});
    app.admin.put("/authsec/sign-in/provider", sso).await.ok();
    let _parked = crate::portals::park_a_call(&app).await;
    let files = Gate::launch(&app, json!({"name": "Files"})).await;
    files.require("approve").await;
    files.caller(&app, "bob").await.call("search").await.needs_approval();
    let (_, phone) = app.turn_on_totp(ADMIN_EMAIL).await;
    let all_name = async |key: &SecretKey| {
        let seals = seals(&app.pool).await;
        assert!(seals.len() >= 8 && seals.iter().all(|(_, id)| *id == key.id()), "{seals:?}");
    };
    all_name(&app.key).await;

    let new = SecretKey::generate();
    app.execute("UPDATE connection_attempts SET hash = hash || 'x'").await;
    let failure = replacement(&app, "first").await.commit(&new).await.unwrap_err();
    assert!(failure.error.contains("connection_attempts"), "{failure}");
    all_name(&app.key).await;

    app.execute("UPDATE connection_attempts SET hash = substr(hash, 1, 32)").await;
    let prepared = replacement(&app, "second").await;
    assert_eq!(prepared.with_recovery_codes, [ADMIN_EMAIL]);
    prepared.commit(&new).await.unwrap();
    all_name(&new).await;

    let old = open(&app.pool, &app.url, &app.key, &app.clock).await;
    assert!(matches!(old, Err(StartError::WrongSecretKey)));
    assert_eq!(alice.call("search").await.status, 503, "a node with the old key fails closed");

    let node = app.node_with(|node| node.settings.secret_key = new).await;
    app.advance(TimeDelta::minutes(10));
    assert_eq!(whoami(&session(&alice.on(&node.url), json!({})).await).await, "alice");
    for (code, status) in [(phone.recovery_codes[0].clone(), 401), (phone.next_code(&app), 200)] {
        let login = json!({"email": ADMIN_EMAIL, "password": PASSWORD, "totp": code});
        assert_eq!(node.anonymous.post(LOGIN, login).await.status, status);
    }
}
