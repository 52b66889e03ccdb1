//! A client that an admin registers, for one application or one portal.

use serde_json::json;
use sqlx::types::Json;
use toolgate_types::{
    AuditAction, AuthMethod, CreatedClient, GrantType, NewClient, Problem, RegistrationMode,
    ServerId,
};
use uuid::Uuid;

use super::{ClientJwks, Registered, admin, edit, metadata::GRANT_TYPES, redirects};
use crate::{Manager, Result, Secret, catalog::transaction::ServerTransaction, platform::input};

pub async fn create(manager: &Manager, id: ServerId, new: NewClient) -> Result<CreatedClient> {
    let grant_types = grant_types(&new)?;
    let auth_method = new.token_endpoint_auth_method.unwrap_or(AuthMethod::None);
    let is_agent = grant_types.contains(&GrantType::ClientCredentials);
    let misplaced_role =
        || Problem::invalid("role_id", "is needed with client_credentials, and only with it.");
    if !is_agent && new.role_id.is_some() {
        return Err(misplaced_role());
    }
    let mut tx = ServerTransaction::at_door(manager, id).await?;
    if is_agent && new.role_id.is_none() && !tx.server.is_portal() {
        return Err(misplaced_role());
    }
    if is_agent && auth_method == AuthMethod::None {
        return Err(Problem::invalid(
            "token_endpoint_auth_method",
            "must be client_secret_basic, client_secret_post or private_key_jwt for \
             client_credentials.",
        ));
    }
    let signs = auth_method == AuthMethod::PrivateKeyJwt;
    if !signs && (new.jwks.is_some() || new.jwks_uri.is_some()) {
        return Err(Problem::invalid(
            "token_endpoint_auth_method",
            "must be private_key_jwt for a client with keys.",
        ));
    }
    let pkce_required = new.pkce_required.unwrap_or(true);
    if !pkce_required && auth_method == AuthMethod::None {
        return Err(Problem::invalid(
            "pkce_required",
            "can be false only for a client with a secret or a key.",
        ));
    }
    let secret = auth_method.has_secret().then(Secret::generate);
    let client = Registered {
        client_id: Uuid::new_v4().to_string(),
        client_name: input::name("client_name", &new.client_name)?,
        registration_type: RegistrationMode::Prereg,
        rs_id: Some(id),
        redirect_uris: redirects::check(new.redirect_uris.unwrap_or_default(), &grant_types)?,
        grant_types,
        auth_method,
        pkce_required,
        secret_hash: secret.as_ref().map(Secret::hash),
        keys: signs
            .then(|| ClientJwks::new(new.jwks.as_ref(), new.jwks_uri.as_deref()))
            .transpose()?
            .map(Json),
        fresh_until: None,
    };

    client.store(&mut tx.db, tx.now).await?;
    super::join(&mut tx.db, &client, id).await?;
    if let Some(role) = new.role_id {
        edit::set_role(&mut tx, &client.client_id, role).await?;
    }
    let client = admin::find(&mut tx, &client.client_id).await?;
    let detail = json!({
        "client_id": client.client_id,
        "client_name": client.client_name,
        "role": client.role_name,
        "pkce_required": client.pkce_required,
    });
    tx.audit(AuditAction::ClientRegistered, detail).await?;
    tx.commit().await?;
    Ok(CreatedClient { client, client_secret: secret.map(|secret| secret.expose().to_owned()) })
}

/// The grant types to register. A client that may use codes may always use refresh tokens too.
fn grant_types(new: &NewClient) -> Result<Vec<GrantType>> {
    let asked = new.grant_types.as_deref().unwrap_or(&GRANT_TYPES);
    let codes = GRANT_TYPES.into_iter().filter(|_| asked.contains(&GrantType::AuthorizationCode));
    let types: Vec<_> =
        codes.chain(Some(GrantType::ClientCredentials).filter(|own| asked.contains(own))).collect();
    if types.is_empty() {
        return Err(Problem::invalid(
            "grant_types",
            "must hold authorization_code or client_credentials.",
        ));
    }
    Ok(types)
}
