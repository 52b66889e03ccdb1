//! The checks on a token from a provider (OpenID Connect Core, section 3.1.3.7).

use chrono::DateTime;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Header};
use serde_json::{Value, json};
use toolgate_types::Time;

use super::provider_keys::{ProviderKeys, USABLE_KEYS};
use crate::platform::crypto::{constant_time_eq, jwt, sha256};

/// What a token must match.
pub(super) struct Verifier<'a> {
    /// The issuer, spelled exactly as in the provider's metadata.
    pub issuer: &'a str,
    pub client_id: &'a str,
    /// The key of the HMAC algorithms.
    pub client_secret: &'a str,
    /// The algorithms that the provider says it signs with.
    pub algorithms: &'a [String],
    pub keys: &'a ProviderKeys,
}

/// The check that a token failed.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum Rejection {
    #[error("It is not a signed JWT of a supported kind")]
    Unsupported,
    #[error("Its algorithm is not among those that the provider's metadata lists")]
    Algorithm,
    #[error("Its header does not point to exactly one usable key: {USABLE_KEYS}")]
    NoKey,
    #[error("Its signature is wrong")]
    Signature,
    #[error("Its issuer is {0}, which is not the provider's")]
    Issuer(String),
    #[error("Its audience is {0}, and not the client id alone")]
    Audience(String),
    #[error("It has no usable {0} claim")]
    Missing(&'static str),
    #[error("It expired at {0}. Check the clocks")]
    Expired(Time),
    #[error("Its nonce is not the one of this sign-in")]
    Nonce,
}

impl Verifier<'_> {
    /// The claims of an ID token that was made for this very sign-in, and has not expired.
    pub fn id_token(&self, token: &str, nonce: &str, now: Time) -> Result<Value, Rejection> {
        let claims = self.signed_claims(token)?;
        claims["sub"].as_str().ok_or(Rejection::Missing("sub"))?;
        time(&claims["iat"]).ok_or(Rejection::Missing("iat"))?;
        let expiry = time(&claims["exp"]).ok_or(Rejection::Missing("exp"))?;
        if now >= expiry {
            return Err(Rejection::Expired(expiry));
        }
        let stated = claims["nonce"].as_str().ok_or(Rejection::Missing("nonce"))?;
        if !constant_time_eq(sha256(stated), sha256(nonce)) {
            return Err(Rejection::Nonce);
        }
        Ok(claims)
    }

    /// The claims of a JWT that the provider signed for this client, and for nobody else.
    pub fn signed_claims(&self, token: &str) -> Result<Value, Rejection> {
        let header = jsonwebtoken::decode_header(token).ok().filter(is_plain_jwt);
        let header = header.ok_or(Rejection::Unsupported)?;
        if !self.algorithms.iter().any(|listed| json!(header.alg) == *listed) {
            return Err(Rejection::Algorithm);
        }
        let key = match header.alg.family() {
            AlgorithmFamily::Hmac => DecodingKey::from_secret(self.client_secret.as_bytes()).ok(),
            _ => self.keys.find(&header),
        };
        let key = key.ok_or(Rejection::NoKey)?;
        let claims: Value =
            jwt::signed_claims(token, &key, header.alg).ok_or(Rejection::Signature)?;
        if claims["iss"] != self.issuer {
            return Err(Rejection::Issuer(claims["iss"].to_string()));
        }
        if !jwt::is_only_for(&claims["aud"], &[self.client_id]) {
            return Err(Rejection::Audience(claims["aud"].to_string()));
        }
        Ok(claims)
    }
}

/// Refuses other kinds of token, such as access tokens, nested ones and those with extensions.
fn is_plain_jwt(header: &Header) -> bool {
    let kind = header.typ.as_deref().unwrap_or("jwt").to_ascii_lowercase();
    matches!(kind.strip_prefix("application/").unwrap_or(&kind), "jwt" | "jose")
        && header.cty.is_none()
        && header.crit.is_none()
}

/// Reads seconds since 1970, or the RFC 3339 text that some providers send instead.
fn time(claim: &Value) -> Option<Time> {
    match claim.as_str() {
        Some(text) => Some(DateTime::parse_from_rfc3339(text).ok()?.to_utc()),
        None => Time::from_timestamp_millis((claim.as_f64()? * 1_000.0) as i64),
    }
}

#[cfg(test)]
mod tests;
