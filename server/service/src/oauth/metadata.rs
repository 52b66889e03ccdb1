//! What a client reads before it starts (RFC 8414 and RFC 7517).

use serde_json::{Value, json};
use toolgate_types::{AuthMethod, GrantType};

use crate::{
    Service,
    oauth::{
        clients::ALGORITHMS,
        signing_keys::{self, Keyring},
    },
};

pub fn metadata(service: &Service) -> Value {
    let issuer = service.public_url();
    json!({
        "issuer": issuer.as_str(),
        "authorization_endpoint": issuer.join("/oauth/authorize"),
        "token_endpoint": issuer.join("/oauth/token"),
        "revocation_endpoint": issuer.join("/oauth/revoke"),
        "introspection_endpoint": issuer.join("/oauth/introspect"),
        "registration_endpoint": issuer.join("/oauth/register"),
        "client_id_metadata_document_supported": true,
        "token_endpoint_auth_signing_alg_values_supported": ALGORITHMS,
        "revocation_endpoint_auth_signing_alg_values_supported": ALGORITHMS,
        "jwks_uri": issuer.join("/oauth/jwks"),
        "response_types_supported": ["code"],
        "response_modes_supported": ["query"],
        "grant_types_supported": GrantType::ALL,
        "code_challenge_methods_supported": ["S256"],
        "token_endpoint_auth_methods_supported": AuthMethod::ALL,
        "revocation_endpoint_auth_methods_supported": AuthMethod::ALL,
        "introspection_endpoint_auth_methods_supported": [AuthMethod::ClientSecretBasic],
        "authorization_response_iss_parameter_supported": true,
    })
}

/// Read anew, so that a new key is published on every node at once.
pub async fn jwks(service: &Service) -> Value {
    // With the database away, verifiers get the keys last read. No decision rests on these alone.
    let patience = service.settings().database_patience / 2;
    _ = tokio::time::timeout(patience, signing_keys::reload(service)).await;
    let keys = service.state::<Keyring>().all();
    json!({ "keys": Vec::from_iter(keys.iter().map(|(_, key)| &key.jwk)) })
}
