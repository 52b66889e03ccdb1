//! Changing, pausing and deleting a resource server.

use std::ops::RangeInclusive;

use serde_json::json;
use toolgate_types::{AuditAction, Drift, Problem, RotatedSecret, Server, ServerId, ServerUpdate};

use super::{ResourceUrl, gateway, register};
use crate::{
    Admin, Manager, Result, Secret,
    catalog::{
        faults::{self, Fault, FaultKind},
        transaction::ServerTransaction,
    },
    history::audit,
    identity::ended_connections,
    platform::input,
};

const TOKEN_SECONDS: RangeInclusive<i32> = 60..=30 * 24 * 60 * 60;

pub async fn update(manager: &Manager, id: ServerId, update: ServerUpdate) -> Result<Server> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    if let Some(field) = update.field_for_admins().filter(|_| !manager.rights().admin) {
        let error = format!(
            "Only an admin may change {field}, since it decides where the application's traffic \
             and credentials go."
        );
        return Err(Problem::forbidden(error).at(field));
    }
    let before = tx.server.clone();
    let resource = ResourceUrl::new(
        update.public_base_url.as_ref().unwrap_or(&before.public_base_url),
        update.protected_base_path.as_ref().unwrap_or(&before.protected_base_path),
    )?;
    let resource = match before.is_behind_gateway() {
        false => resource.outside_the_gateway(manager.service().public_url())?,
        true if resource.url() == before.resource_url => resource,
        true => {
            return Err(Problem::invalid(
                "public_base_url",
                "and the path are fixed behind the gateway. Change upstream_url.",
            ));
        }
    };
    let new_secrets = gateway::update(manager.service(), &mut tx, &update).await?;
    let Server { upstream_url, upstream_command, .. } = tx.reload().await?;
    let same_upstream = new_secrets.is_empty()
        && upstream_url == before.upstream_url
        && upstream_command == before.upstream_command;
    sqlx::query!(
        "UPDATE resource_servers
         SET name = $2, public_base_url = $3, protected_base_path = $4, resource_url = $5,
             resource_key = $6, registration_modes = $7, paused = $8, access_token_seconds = $9,
             on_tool_change = $10, access_requests = $12,
             -- A validation speaks of the URL that it was made against.
             last_validation = CASE WHEN resource_url = $5 AND $11 THEN last_validation END,
             answers_without_token = answers_without_token AND resource_url = $5
         WHERE id = $1",
        id.0,
        input::name("name", update.name.as_ref().unwrap_or(&before.name))?,
        resource.base,
        resource.path,
        resource.url(),
        resource.key(),
        &register::modes(update.registration_modes.as_ref().unwrap_or(&before.registration_modes))?,
        update.paused.unwrap_or(before.paused),
        update.access_token_seconds.map_or(Ok(before.access_token_seconds), token_seconds)?,
        update.on_tool_change.unwrap_or(before.on_tool_change).as_str(),
        same_upstream,
        update.access_requests.unwrap_or(before.access_requests)
    )
    .execute(&mut *tx.db)
    .await
    .map_err(input::duplicate("resource_servers_url", resource.taken()))?;
    register::add_scopes(&mut tx, update.scopes_supported.unwrap_or_default()).await?;

    let after = tx.reload().await?;
    let mut changes = audit::differences(&before, &after);
    for name in new_secrets {
        changes.get_or_insert(json!({}))[name] = json!({ "from": "hidden", "to": "hidden" });
    }
    if let Some(changes) = changes {
        tx.audit(AuditAction::ServerUpdated, json!({ "changes": changes })).await?;
        tx.commit().await?;
        ended_connections::revoke_soon(manager.service());
    }
    Ok(super::as_seen_by(manager, after))
}

fn token_seconds(seconds: i64) -> Result<i32> {
    i32::try_from(seconds).ok().filter(|seconds| TOKEN_SECONDS.contains(seconds)).ok_or_else(|| {
        Problem::invalid("access_token_seconds", "must be from 60 (a minute) to 2592000 (30 days).")
    })
}

/// Marks a server as deleted, and keeps its row and its history. Its secret and its tokens stop
/// working, and its URL can be registered again.
pub async fn delete(admin: &Admin, id: ServerId) -> Result<()> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    sqlx::query!("UPDATE resource_servers SET deleted_at = $2 WHERE id = $1", id.0, tx.now)
        .execute(&mut *tx.db)
        .await?;
    let detail = json!({ "name": tx.server.name, "resource_url": tx.server.resource_url });
    tx.end_connections(None, "the application was deleted").await?;
    tx.audit(AuditAction::ServerDeleted, detail).await?;
    tx.commit().await?;
    ended_connections::revoke_soon(admin.service());
    Ok(())
}

/// Replaces the server's introspection secret. The old one stops working at once.
pub async fn rotate_secret(admin: &Admin, id: ServerId) -> Result<RotatedSecret> {
    let secret = Secret::generate();
    let mut tx = ServerTransaction::begin(admin, id).await?;
    sqlx::query!(
        "UPDATE resource_servers
         SET introspection_secret_hash = $2, previous_secret_hash = introspection_secret_hash
         WHERE id = $1",
        id.0,
        secret.hash()
    )
    .execute(&mut *tx.db)
    .await?;
    if !tx.server.is_behind_gateway() {
        let detail = "It has not used the new one since the rotation.";
        faults::raise(&mut tx, Fault::new(FaultKind::OldSecret, detail)).await?;
    }
    let rotated = Drift::SecretRotated { rotated_by: admin.id(), rotated_at: tx.now };
    tx.drift(vec![rotated]).await?;
    tx.audit(AuditAction::ServerSecretRotated, json!({})).await?;
    tx.commit().await?;
    Ok(RotatedSecret { introspection_secret: secret.expose().to_owned() })
}
