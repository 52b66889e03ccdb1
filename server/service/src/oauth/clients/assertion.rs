//! Client authentication by a signed JWT, known as `private_key_jwt` (RFC 7523, section 3).

use chrono::DateTime;
use serde::Deserialize;
use serde_json::Value;

use super::Registered;
use crate::{
    Service,
    oauth::{ErrorCode, OauthError},
    platform::crypto::{jwt, sha256},
};

pub(super) const TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
/// How far a client's clock may be off.
const LEEWAY_SECONDS: f64 = 60.0;
const MAX_LIFETIME_SECONDS: f64 = 3_600.0;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Claims {
    iss: String,
    sub: String,
    aud: Value,
    jti: String,
    exp: f64,
    nbf: f64,
}

/// The client id that the assertion claims to be from. Nothing is verified yet.
pub(super) fn claimed_client(assertion: &str) -> Option<String> {
    let claims = jsonwebtoken::dangerous::insecure_decode_claims::<Claims>(assertion);
    claims.ok().map(|claims| claims.sub).filter(|sub| !sub.contains('\0'))
}

/// Verifies the assertion's signature and claims, and records it so that it cannot be used again.
pub(super) async fn check(
    service: &Service,
    client: &Registered,
    assertion: &str,
) -> Result<(), OauthError> {
    let refuse = |why: &str| ErrorCode::InvalidClient.because(format!("client_assertion {why}"));
    let keys = client
        .keys
        .as_ref()
        .ok_or_else(|| refuse("was sent by a client that has registered no key."))?;
    let verified = keys.verify::<Claims>(service, assertion).await?;
    let claims = verified.ok_or_else(|| refuse("is not signed by one of the client's keys."))?;
    if claims.iss != client.client_id || claims.sub != client.client_id {
        return Err(refuse("must have the client_id as its iss and its sub."));
    }
    // Every audience must be this server, or another one could pass the assertion on.
    let ours =
        ["", "/", "/oauth/token", "/oauth/revoke"].map(|path| service.public_url().join(path));
    if !jwt::is_only_for(&claims.aud, &ours) {
        return Err(refuse(&format!("must have {} as its aud.", service.public_url())));
    }
    let now = service.now().timestamp() as f64;
    if claims.exp + LEEWAY_SECONDS <= now || claims.nbf > now + LEEWAY_SECONDS {
        return Err(refuse("has expired, or is not valid yet. Check the client's clock."));
    }
    if claims.jti.is_empty() || claims.exp > now + MAX_LIFETIME_SECONDS + LEEWAY_SECONDS {
        return Err(refuse("must have a jti, and an exp at most an hour away."));
    }
    let first_use = sqlx::query!(
        "INSERT INTO used_assertions (hash, expires_at) VALUES ($1, $2) ON CONFLICT DO NOTHING",
        sha256(format!("{} {}", client.client_id, claims.jti)),
        DateTime::from_timestamp((claims.exp + LEEWAY_SECONDS).ceil() as i64, 0)
    );
    match first_use.execute(service.pool()).await?.rows_affected() {
        0 => Err(refuse("was used before. Each request needs a new jti.")),
        _ => Ok(()),
    }
}
