//! Failed sign-ins and registrations are counted across nodes, by the client's real address.

use futures::future::join_all;
use toolgate_service::{
    platform::limits::Limits,
    workflows::{node, own_account},
};

use crate::support::*;

const TIGHT: Limits = Limits { failed_sign_ins: 2, registrations: 2, fetches: 1 };

async fn behind_a_proxy(app: &App, limits: Limits) -> Api {
    let node = app.node_with(|node| {
        node.settings.limits = limits;
        node.rules.trusted_proxies = vec!["127.0.0.1/32".parse().unwrap()];
    });
    node.await.anonymous
}

async fn with_tight_limits(app: &App) -> Api {
    app.node_with(|node| node.settings.limits = TIGHT).await.anonymous
}

async fn post(api: &Api, from: &str, path: &str, body: Value) -> Reply {
    Reply::to(api.request(Method::POST, path).header("x-forwarded-for", from).json(&body)).await
}

async fn login(api: &Api, from: &str, email: &str, password: &str) -> Reply {
    post(api, from, LOGIN, json!({"email": email, "password": password})).await
}

#[tokio::test]
async fn guessing_is_stopped_on_every_node_and_for_a_while() {
    let app = App::start().await;
    let (one, other) = (behind_a_proxy(&app, TIGHT).await, behind_a_proxy(&app, TIGHT).await);
    let right = join_all((0..5).map(|_| login(&one, "192.0.2.1", ADMIN_EMAIL, PASSWORD))).await;
    assert!(right.iter().all(|reply| reply.status == 200), "only failures count");

    let mut refusals = Vec::new();
    for email in [ADMIN_EMAIL, "nobody@example.com"] {
        let guesses = join_all((0..6).map(|_| login(&one, "192.0.2.1", email, "a guess"))).await;
        let mut statuses = Vec::from_iter(guesses.iter().map(|reply| reply.status));
        statuses.sort();
        assert_eq!(statuses, [401, 401, 429, 429, 429, 429]);
        let refused = login(&other, "192.0.2.1", email, PASSWORD).await;
        assert!(refused.header("retry-after").parse::<u32>().unwrap() <= 901);
        refusals.push(refused.fails(429));
    }
    assert_eq!(refusals[0], refusals[1]);
    // The console's door counts under the same address.
    let console = json!({"email": ADMIN_EMAIL, "password": PASSWORD});
    post(&other, "192.0.2.1", "/api/sign_in", console).await.fails(429);

    app.advance(TimeDelta::minutes(15));
    login(&other, "192.0.2.1", ADMIN_EMAIL, PASSWORD).await.ok();
}

#[tokio::test]
async fn strangers_cannot_lock_the_owner_out() {
    let app = App::start().await;
    let api = behind_a_proxy(&app, TIGHT).await;
    login(&api, "2001:db8::1", ADMIN_EMAIL, PASSWORD).await.ok();
    for host in 0..10 {
        login(&api, &format!("192.0.2.{host}"), ADMIN_EMAIL, "a guess").await.fails(401);
    }
    login(&api, "192.0.2.99", ADMIN_EMAIL, "a guess").await.fails(429);
    login(&api, "2001:db8::2", ADMIN_EMAIL, PASSWORD).await.ok();
}

#[tokio::test]
async fn one_address_cannot_try_every_account() {
    let app = App::start().await;
    let api = behind_a_proxy(&app, Limits { failed_sign_ins: 1, ..TIGHT }).await;
    for number in 0..30 {
        login(&api, "192.0.2.1", &format!("{number}@example.com"), "a guess").await.fails(401);
    }
    assert!(login(&api, "192.0.2.1", ADMIN_EMAIL, PASSWORD).await.fails(429).contains("address"));
    login(&api, "192.0.2.2", ADMIN_EMAIL, PASSWORD).await.ok();
}

#[tokio::test]
async fn a_forwarded_address_counts_only_from_a_trusted_proxy() {
    let app = App::start().await;
    let direct = with_tight_limits(&app).await;
    let proxied = behind_a_proxy(&app, TIGHT).await;
    let register = async |api: &Api, from: &str| {
        post(api, from, "/oauth/register", json!({"redirect_uris": [REDIRECT_URI]})).await.status
    };
    for (forged, status) in [("192.0.2.1", 201), ("192.0.2.2", 201), ("192.0.2.3", 429)] {
        assert_eq!(register(&direct, forged).await, status);
        assert_eq!(register(&proxied, &format!("{forged}, 198.51.100.7")).await, status);
    }
    assert_eq!(register(&proxied, "198.51.100.8:4711").await, 201);
}

#[tokio::test]
async fn document_fetches_are_limited() {
    let app = App::start().await;
    let api = with_tight_limits(&app).await;
    let path = format!("/oauth/authorize?client_id={}/no-such-document", app.url);
    assert_eq!(api.get(&path).await.status, 400);
    assert_eq!(api.get(&path).await.status, 429);
}

#[tokio::test]
async fn fetches_of_a_clients_keys_are_limited() {
    let app = App::start().await;
    let api = with_tight_limits(&app).await;
    let metadata = json!({
        "redirect_uris": [REDIRECT_URI], "token_endpoint_auth_method": "private_key_jwt",
        "jwks_uri": format!("{}/oauth/jwks", app.url),
    });
    let client = app.register_client(metadata).await.created();
    let form = [
        ("grant_type", "refresh_token"),
        ("refresh_token", "unknown"),
        ("client_id", client["client_id"].as_str().unwrap()),
        ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
        ("client_assertion", "not.signed.at-all"),
    ];
    api.post_form("/oauth/token", &form).await.oauth_error(401, "invalid_client");
    let refused = api.post_form("/oauth/token", &form).await;
    assert!(refused.status == 429 && !refused.header("retry-after").is_empty(), "{refused}");
}

#[tokio::test]
async fn a_web_page_cannot_spend_its_visitors_sign_ins() {
    let app = App::start().await;
    let api = with_tight_limits(&app).await;
    let guess = json!({"email": ADMIN_EMAIL, "password": "a guess"}).to_string();
    for _ in 0..3 {
        let request = api.request(Method::POST, LOGIN).header("sec-fetch-site", "cross-site");
        Reply::to(request.body(guess.clone())).await.fails(403);
    }
    api.login(ADMIN_EMAIL, PASSWORD).await.ok();
}

#[tokio::test]
async fn a_throttled_change_of_password_costs_no_hash() {
    let app = App::start().await;
    let member = app.member(&app.console_of(ADMIN_EMAIL).await).await;
    let change =
        async || own_account::change_password(&member, "a guess", "a long new password").await;
    change().await.fails_at(422, "current_password");
    app.execute("UPDATE tallies SET count = 1000000 WHERE count > 0").await;

    let before = node::statistics(&app.service).password_hashes;
    assert_eq!(change().await.unwrap_err().kind.status(), 429);
    assert_eq!(node::statistics(&app.service).password_hashes, before);
}
