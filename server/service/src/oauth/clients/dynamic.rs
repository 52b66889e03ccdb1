//! Dynamic client registration (RFC 7591).

use bytes::Bytes;
use serde_json::{Value, json};
use sqlx::types::Json;
use toolgate_types::{AuthMethod, Problem, RegistrationMode};
use uuid::Uuid;

use super::{
    Registered,
    connection_log::{self, Attempt},
    metadata::{GRANT_TYPES, Metadata},
    redirect_uri,
};
use crate::{
    Secret, Service,
    oauth::{ErrorCode, OauthError},
    platform::limits::{self, Rate},
};

/// Registers a client, and writes a refusal to the connection log. `body` is an error if the request
/// could not be read, as when it is too large.
pub async fn register(
    service: &Service,
    body: Result<Bytes, Problem>,
) -> Result<Value, OauthError> {
    let outcome = async {
        let body = body?;
        limits::spend(service, Rate::Registrations).await?;
        accept(service, &body).await
    };
    let outcome = outcome.await;
    if let Err(error) = &outcome {
        let cause = format!("A client could not register: {}", error.error_description);
        let logged = OauthError { error_description: cause, ..*error };
        connection_log::record(service, Attempt::default(), &logged).await;
    }
    outcome
}

async fn accept(service: &Service, body: &[u8]) -> Result<Value, OauthError> {
    let refuse = |why: &str| ErrorCode::InvalidClientMetadata.because(why);
    crate::mcp::json::weigh(body).map_err(|error| refuse(&format!("The registration {error}.")))?;
    let asked =
        Metadata::parse(body).ok_or_else(|| refuse("The registration must be a JSON object."))?;
    if !asked.wants_codes() {
        return Err(refuse(
            "grant_types must hold authorization_code. Only an admin can register a client that \
             acts for nobody.",
        ));
    }
    let uris = asked.list("redirect_uris").into_iter().map(str::to_owned).collect();
    let redirect_uris = redirect_uri::check_all(uris)
        .map_err(|problem| ErrorCode::InvalidRedirectUri.because(problem.error))?;
    // Section 2 of the RFC sets the default method, and section 3.2.1 lets the server substitute it
    // for a method that is not offered.
    let method = asked.text("token_endpoint_auth_method").and_then(AuthMethod::parse);
    let auth_method = method.unwrap_or(AuthMethod::ClientSecretBasic);
    let keys = (auth_method == AuthMethod::PrivateKeyJwt).then(|| asked.keys()).transpose();
    let secret = auth_method.has_secret().then(Secret::generate);

    let client = Registered {
        client_id: Uuid::new_v4().to_string(),
        client_name: asked.name().unwrap_or_else(|| "Unnamed app".to_owned()),
        registration_type: RegistrationMode::Dcr,
        rs_id: None,
        redirect_uris,
        grant_types: GRANT_TYPES.to_vec(),
        auth_method,
        pkce_required: true,
        secret_hash: secret.as_ref().map(Secret::hash),
        keys: keys.map_err(|problem| refuse(&problem.error))?.map(Json),
        fresh_until: None,
    };
    let now = service.now();
    client.store(&mut *service.pool().acquire().await?, now).await?;

    let mut answer = json!({
        "client_id": client.client_id,
        "client_id_issued_at": now.timestamp(),
        "client_secret": secret.as_ref().map(Secret::expose),
        "client_secret_expires_at": secret.as_ref().map(|_| 0),
        "client_name": asked.name(),
        "redirect_uris": client.redirect_uris,
        "grant_types": client.grant_types,
        "response_types": ["code"],
        "token_endpoint_auth_method": auth_method,
        "scope": asked.text("scope"),
    });
    if let Some(fields) = answer.as_object_mut() {
        fields.extend(json!(client.keys).as_object().cloned().unwrap_or_default());
        // Strict clients refuse a null.
        fields.retain(|_, value| !value.is_null());
    }
    Ok(answer)
}
