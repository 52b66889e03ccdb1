//! Access tokens: RFC 9068 JWTs, each for one resource.

use serde::{Deserialize, Serialize};
use toolgate_types::{GrantId, Time, UserId};
use uuid::Uuid;

use crate::{Result, Service, identity::signing_keys, platform::crypto::SigningKey};

#[derive(Serialize, Deserialize)]
pub(crate) struct Claims {
    pub iss: String,
    /// The user's id, or an agent's client id.
    pub sub: String,
    pub aud: String,
    pub client_id: String,
    pub scope: String,
    pub iat: i64,
    pub exp: i64,
    pub jti: Uuid,
    /// The grant that the token was issued under. An agent's token has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grant: Option<GrantId>,
    /// The id of the key that signs the token. It is carried in the JWT's header, not its claims.
    #[serde(skip)]
    pub kid: String,
}

impl Claims {
    pub fn expiry(&self) -> Option<Time> {
        Time::from_timestamp(self.exp, 0)
    }

    /// The person that the token acts for, or `None` for an agent's token.
    pub fn user(&self) -> Option<UserId> {
        self.grant.and(self.sub.parse().ok())
    }
}

/// Returns the claims if Toolgate signed the token and it has not expired. This does not check
/// whether the token has been revoked.
pub(crate) async fn verify(service: &Service, token: &str) -> Result<Option<Claims>> {
    let Some(kid) = SigningKey::named_by(token) else { return Ok(None) };
    let claims = signing_keys::find(service, &kid).await?.and_then(|key| key.verify(token));
    Ok(claims.map(|claims| Claims { kid, ..claims }).filter(|claims: &Claims| {
        claims.iss == service.public_url().as_str() && claims.exp > service.now().timestamp()
    }))
}
