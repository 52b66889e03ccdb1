//! What the checks on other parties' JWTs share: those of clients, and those of identity providers.

use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde::de::DeserializeOwned;
use serde_json::Value;

/// The claims of a token that `key` signed with `algorithm`. Only the signature is checked. The
/// caller checks the claims, since the library would go by the system's clock.
pub(crate) fn signed_claims<Claims: DeserializeOwned>(
    token: &str,
    key: &DecodingKey,
    algorithm: Algorithm,
) -> Option<Claims> {
    let mut validation = Validation::new(algorithm);
    validation.required_spec_claims.clear();
    validation.validate_exp = false;
    validation.validate_aud = false;
    Some(jsonwebtoken::decode(token, key, &validation).ok()?.claims)
}

/// Whether an `aud` claim, which is one value or a list, names an audience and only `ours`. Any
/// other audience could pass its copy of the token on to this server.
pub(crate) fn is_only_for(aud: &Value, ours: &[impl AsRef<str>]) -> bool {
    let audiences = aud.as_array().map_or(std::slice::from_ref(aud), Vec::as_slice);
    let is_ours = |audience: &Value| ours.iter().any(|own| audience == own.as_ref());
    !audiences.is_empty() && audiences.iter().all(is_ours)
}
