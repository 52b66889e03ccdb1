//! Token introspection (RFC 7662), answered from the roles as they are now.

use bytes::Bytes;
use serde_json::json;

use super::Sdk;
use crate::{
    Result,
    enforcement::token::{Caller, Token},
    oauth::access_token::Claims,
};

const INACTIVE: Bytes = Bytes::from_static(br#"{"active":false}"#);

/// Returns the JSON that says whether the token is active on the SDK's server, and with which
/// scopes.
pub async fn introspect(sdk: &Sdk, token: &str) -> Result<Bytes> {
    let Some(token) = Token::verify(&sdk.service, token).await? else { return Ok(INACTIVE) };
    let decision = token.decide(&sdk.service, sdk.current).await?;
    let Ok(caller) = decision.caller(sdk.server) else { return Ok(INACTIVE) };
    Ok(decision.answer.get_or_init(|| active(&token.claims, caller)).clone())
}

fn active(claims: &Claims, caller: &Caller) -> Bytes {
    let mut answer = json!({
        "active": true, "sub": claims.sub, "aud": claims.aud, "iss": claims.iss,
        "scope": caller.scope_text(), "exp": claims.exp, "iat": claims.iat,
        "client_id": claims.client_id, "token_type": "Bearer",
    });
    if let Some(email) = &caller.standing.email {
        answer["username"] = json!(email);
    }
    Bytes::copy_from_slice(answer.to_string().as_bytes())
}
