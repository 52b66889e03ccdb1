//! How a client proves who it is at the token route.

use aws_lc_rs::{
    rsa::{KeyPair, KeySize},
    signature::KeyPair as _,
};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD as BASE64};
use toolgate_service::workflows::jobs;

use crate::support::*;

const JWT_BEARER: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";

fn new_key() -> (KeyPair, Value) {
    let key = KeyPair::generate(KeySize::Rsa2048).unwrap();
    let public = key.public_key();
    let n = BASE64.encode(public.modulus().big_endian_without_leading_zero());
    let e = BASE64.encode(public.exponent().big_endian_without_leading_zero());
    (key, json!({"keys": [{"kty": "RSA", "kid": "one", "n": n, "e": e}]}))
}

fn assertion(app: &App, client: &Client) -> Jwt {
    let claims = json!({
        "iss": client.id, "sub": client.id, "aud": app.url,
        "exp": app.now().timestamp() + 60, "jti": uuid::Uuid::new_v4().to_string(),
    });
    Jwt { header: json!({"alg": "RS256", "kid": "one"}), claims, signature: Vec::new() }
}

fn proof(assertion: &str) -> [(&str, &str); 2] {
    [("client_assertion_type", JWT_BEARER), ("client_assertion", assertion)]
}

/// A client with a key of its own, and a refresh token of its.
async fn connected(app: &App) -> (Client, KeyPair, String) {
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let (key, jwks) = new_key();
    let fields = json!({"token_endpoint_auth_method": "private_key_jwt", "jwks": jwks});
    let client = server.client_with(fields).await;
    let code = alice.code(&client).await;
    let signed = assertion(app, &client).signed_with(&key);
    let tokens = client.exchange_with(&code, &proof(&signed)).await.tokens();
    (client, key, tokens.refresh)
}

#[tokio::test]
async fn a_dynamic_client_with_a_secret_must_show_it() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    for method in ["client_secret_basic", "client_secret_post"] {
        let metadata =
            json!({"redirect_uris": [REDIRECT_URI], "token_endpoint_auth_method": method});
        let mut registration = app.register_client(metadata).await.created();
        let client = Client::new(&server, &registration);
        let code = alice.code(&client).await;

        registration["client_secret"] = json!("wrong");
        Client::new(&server, &registration)
            .exchange(&code)
            .await
            .oauth_error(401, "invalid_client");
        registration.as_object_mut().unwrap().remove("client_secret");
        Client::new(&server, &registration)
            .exchange(&code)
            .await
            .oauth_error(401, "invalid_client");

        client.exchange(&code).await.tokens();
    }
}

#[tokio::test]
async fn keys_may_come_inline_or_by_url_from_a_registration_or_a_document() {
    let app = App::start().await;
    let (server, alice) = (app.launched_server().await, app.person("alice").await);
    let ((key, jwks), key_site) = (new_key(), Document::start().await);
    key_site.change(|answer| answer.body = jwks.clone());

    for (field, value) in [("jwks", jwks), ("jwks_uri", json!(key_site.url))] {
        let metadata = json!({
            "redirect_uris": [REDIRECT_URI], "token_endpoint_auth_method": "private_key_jwt", field: value,
        });
        let dynamic = Client::new(&server, &app.register_client(metadata).await.created());
        let document = Document::start().await;
        document.set("token_endpoint_auth_method", json!("private_key_jwt"));
        document.set(field, value);

        for client in [dynamic, document.client(&server)] {
            assert_eq!(client.secret, None);
            let code = alice.code(&client).await;
            client.exchange(&code).await.oauth_error(401, "invalid_client");
            let signed = assertion(&app, &client).signed_with(&key);
            let refresh = client.exchange_with(&code, &proof(&signed)).await.tokens().refresh;

            // RFC 7523 lets the token route be the audience, and the assertion name the client.
            let mut jwt = assertion(&app, &client);
            jwt.claims["aud"] = json!([format!("{}/oauth/token", app.url)]);
            let signed = jwt.signed_with(&key);
            let fields = [&proof(&signed)[..], &[("client_id", "")]].concat();
            client.refresh_with(&refresh, &fields).await.tokens();
        }
    }
}

#[tokio::test]
async fn an_assertion_works_once_on_any_node() {
    let app = App::start().await;
    let (client, key, refresh) = connected(&app).await;
    let mut elsewhere = client.clone();
    elsewhere.api = client.api.on(&app.another_node().await);
    let signed = assertion(&app, &client).signed_with(&key);
    let fields = proof(&signed);

    let tries = [&client, &elsewhere].into_iter().cycle().take(6);
    let replies =
        futures::future::join_all(tries.map(|each| each.refresh_with(&refresh, &fields))).await;

    let mut statuses = Vec::from_iter(replies.iter().map(|reply| reply.status));
    statuses.sort();
    assert_eq!(statuses, [200, 401, 401, 401, 401, 401]);
    // Pruning must not forget an assertion that the allowance for clock skew still accepts.
    for _ in 0..4 {
        app.advance(TimeDelta::seconds(31));
        jobs::tidy(&app.service).await.unwrap();
        client.refresh_with(&refresh, &fields).await.oauth_error(401, "invalid_client");
    }
}

#[tokio::test]
async fn a_faulty_assertion_is_refused() {
    let app = App::start().await;
    let (client, key, refresh) = connected(&app).await;
    let mut faulty = vec![assertion(&app, &client).signed_with_a_new_key(), "text".into()];
    for (claim, value) in [
        ("aud", json!("https://other.example")),
        ("aud", json!(format!("{}.other.example", app.url))),
        ("aud", Value::Null),
        ("exp", json!(app.now().timestamp() - 600)),
        ("exp", Value::Null),
        ("nbf", json!(app.now().timestamp() + 600)),
        ("iss", json!(NO_ID)),
        ("sub", json!(NO_ID)),
        ("jti", Value::Null),
    ] {
        let mut jwt = assertion(&app, &client);
        jwt.claims[claim] = value;
        jwt.claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        faulty.push(jwt.signed_with(&key));
    }
    let mut unsigned = assertion(&app, &client);
    unsigned.header["alg"] = json!("none");
    faulty.push(unsigned.encode());

    for assertion in &faulty {
        client.refresh_with(&refresh, &proof(assertion)).await.oauth_error(401, "invalid_client");
    }

    let sound = assertion(&app, &client).signed_with(&key);
    client.refresh_with(&refresh, &proof(&sound)).await.tokens();
}
