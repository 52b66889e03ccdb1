//! Replaces a pre-registered client's secret.

use serde_json::json;
use toolgate_types::{AuditAction, CreatedClient, Problem, RegistrationMode, ServerId};

use super::admin;
use crate::{Manager, Result, Secret, catalog::transaction::ServerTransaction};

/// Gives the client a new secret. The old one stops at once on every node, since the change feed
/// watches the clients. Its grants and access tokens go on.
pub async fn rotate_secret(
    manager: &Manager,
    id: ServerId,
    client_id: &str,
) -> Result<CreatedClient> {
    let mut tx = ServerTransaction::at_door(manager, id).await?;
    let client = admin::find(&mut tx, client_id).await?;
    if client.registration_type != RegistrationMode::Prereg {
        return Err(Problem::conflict(
            "This client registered itself. Only a pre-registered client's secret can be replaced.",
        ));
    }
    admin::require_own(&client)?;
    if !client.token_endpoint_auth_method.has_secret() {
        return Err(Problem::conflict("This client was registered with no secret."));
    }
    let secret = Secret::generate();
    sqlx::query!(
        "UPDATE clients SET secret_hash = $2 WHERE client_id = $1",
        client_id,
        secret.hash()
    )
    .execute(&mut *tx.db)
    .await?;
    let detail = json!({ "client_id": client_id, "client_name": client.client_name });
    tx.audit(AuditAction::ClientSecretRotated, detail).await?;
    tx.commit().await?;
    Ok(CreatedClient { client, client_secret: Some(secret.expose().to_owned()) })
}
