//! The admin JWT. Its algorithm and key differ from an access token's, so neither passes for
//! the other.

use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use toolgate_types::{AdminToken, LoginId, Problem, TenantId, UserId};

use super::SignedIn;
use crate::{Result, Service, platform::crypto::Purpose};

#[derive(Serialize, Deserialize)]
struct Claims {
    iss: String,
    sub: UserId,
    tenant_id: TenantId,
    /// The login, whose row decides whether the token still counts.
    sid: LoginId,
    iat: i64,
    exp: i64,
}

/// A token that stands for an admin's login, as a cookie does in a browser.
pub(crate) fn issue(service: &Service, signed_in: &SignedIn) -> Result<AdminToken> {
    let claims = Claims {
        iss: service.public_url().to_string(),
        sub: signed_in.login.user_id,
        tenant_id: signed_in.login.tenant_id,
        sid: signed_in.login.id,
        iat: service.now().timestamp(),
        exp: (service.now() + signed_in.lifetime).timestamp(),
    };
    let token = EncodingKey::from_secret(&service.secret_key().derive(Purpose::AdminToken))
        .and_then(|key| jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &key))
        .map_err(Problem::internal)?;
    Ok(AdminToken { token, expires_in: signed_in.lifetime.num_seconds() })
}

/// Checks the signature, and returns the token's login. Expiry is checked on the login's row.
pub(super) fn verify(service: &Service, token: &str) -> Option<LoginId> {
    let key = DecodingKey::from_secret(&service.secret_key().derive(Purpose::AdminToken)).ok()?;
    let mut validation = Validation::new(Algorithm::HS256);
    validation.validate_exp = false;
    Some(jsonwebtoken::decode::<Claims>(token, &key, &validation).ok()?.claims.sid)
}
