//! Creating, changing and deleting a portal.

use std::collections::BTreeSet;

use serde_json::json;
use toolgate_types::{
    AuditAction, NewPortal, PORTAL_PREFIX, Portal, PortalUpdate, Problem, ServerId,
};
use uuid::Uuid;

use super::load;
use crate::{
    Admin, Result, Secret,
    catalog::{
        servers::{self, GATEWAY_TOKEN_SECONDS},
        transaction::ServerTransaction,
    },
    history::audit,
    platform::input,
};

const MAX_APPLICATIONS: usize = 500;

pub async fn create(admin: &Admin, new: NewPortal) -> Result<Portal> {
    let name = input::name("name", &new.name)?;
    let id = ServerId(Uuid::new_v4());
    let now = admin.service().now();
    let mut db = admin.pool().begin().await?;
    let slug = servers::reserve_slug(&mut db, PORTAL_PREFIX, &name).await?;
    let taken = "An application is registered at the URL that this name leads to. Choose another.";
    sqlx::query!(
        "WITH door AS (
             INSERT INTO resource_servers
                 (id, tenant_id, name, slug, public_base_url, protected_base_path, resource_url,
                  resource_key, registration_modes, introspection_secret_hash, access_token_seconds,
                  on_tool_change, state, is_portal, created_at)
             VALUES ($1, $2, $3, $4, $5, '/' || $4, $5 || '/' || $4, $5 || '/' || $4,
                     '{dcr,cimd,prereg}', $6, $7, 'hold', 'ready', true, $8)
         )
         INSERT INTO portals VALUES ($1, true, false, '{}')",
        id.0,
        admin.tenant().0,
        name,
        slug,
        admin.service().public_url().as_str(),
        Secret::generate().hash(),
        GATEWAY_TOKEN_SECONDS,
        now
    )
    .execute(&mut *db)
    .await
    .map_err(input::duplicate("resource_servers_url", Problem::conflict(taken).at("name")))?;

    let door = servers::load_door(&mut db, admin.tenant(), id).await?;
    let mut tx = ServerTransaction::of_new(admin, db, door, now);
    let NewPortal { server_ids, search, allowed_origins, .. } = new;
    let settings =
        PortalUpdate { name: None, server_ids: Some(server_ids), search, allowed_origins };
    let portal = write(&mut tx, settings).await?;
    let detail = json!({
        "name": name, "resource_url": portal.resource_url, "server_ids": portal.server_ids,
        "search": portal.search,
    });
    tx.audit(AuditAction::PortalCreated, detail).await?;
    tx.commit().await?;
    Ok(portal)
}

/// Its URL stays whatever its name becomes.
pub async fn update(admin: &Admin, id: ServerId, update: PortalUpdate) -> Result<Portal> {
    let (mut tx, before) = lock(admin, id).await?;
    let after = write(&mut tx, update).await?;
    let before = Portal { applications: after.applications.clone(), ..before };
    if let Some(changes) = audit::differences(&before, &after) {
        tx.audit(AuditAction::PortalUpdated, json!({ "name": after.name, "changes": changes }))
            .await?;
        tx.commit().await?;
    }
    Ok(after)
}

/// Its tokens stop working, and its own agents lose their roles. Its URL is never given out again.
pub async fn delete(admin: &Admin, id: ServerId) -> Result<()> {
    let (mut tx, portal) = lock(admin, id).await?;
    sqlx::query!(
        "WITH roles AS (
             DELETE FROM server_clients
             WHERE rs_id <> $1 AND client_id IN (SELECT client_id FROM clients WHERE rs_id = $1)
         )
         UPDATE resource_servers SET deleted_at = $2 WHERE id = $1",
        id.0,
        tx.now
    )
    .execute(&mut *tx.db)
    .await?;
    let detail = json!({ "name": portal.name, "resource_url": portal.resource_url });
    tx.audit(AuditAction::PortalDeleted, detail).await?;
    tx.commit().await
}

async fn lock(admin: &Admin, id: ServerId) -> Result<(ServerTransaction, Portal)> {
    super::get(&admin.auditor()?, id).await?;
    let mut tx = ServerTransaction::at_door(admin, id).await?;
    let portal = load(&mut tx.db, tx.tenant, id).await?;
    Ok((tx, portal))
}

async fn write(tx: &mut ServerTransaction, update: PortalUpdate) -> Result<Portal> {
    let name = update.name.map(|name| input::name("name", &name)).transpose()?;
    let origins = update.allowed_origins.as_deref().map(servers::origins).transpose()?;
    sqlx::query!(
        "WITH named AS (UPDATE resource_servers SET name = coalesce($2, name) WHERE id = $1)
         UPDATE portals SET holds_all = coalesce($3, holds_all), search = coalesce($4, search),
                            allowed_origins = coalesce($5, allowed_origins)
         WHERE id = $1",
        tx.server.id.0,
        name,
        update.server_ids.as_ref().map(Option::is_none),
        update.search,
        origins.as_deref()
    )
    .execute(&mut *tx.db)
    .await?;
    if let Some(chosen) = &update.server_ids {
        choose(tx, chosen.as_deref().unwrap_or_default()).await?;
    }
    let portal = load(&mut tx.db, tx.tenant, tx.server.id).await?;
    match update.server_ids.is_some() && portal.applications.len() > MAX_APPLICATIONS {
        true => Err(too_many()),
        false => Ok(portal),
    }
}

fn too_many() -> Problem {
    let rule =
        format!("must name at most {MAX_APPLICATIONS} applications, the limit for a portal.");
    Problem::invalid("server_ids", rule)
}

/// An application that is not launched may be chosen. It is served once it is.
async fn choose(tx: &mut ServerTransaction, chosen: &[ServerId]) -> Result<()> {
    let chosen = Vec::from_iter(BTreeSet::from_iter(chosen.iter().map(|id| id.0)));
    if chosen.len() > MAX_APPLICATIONS {
        return Err(too_many());
    }
    let fit = sqlx::query_scalar!(
        r#"WITH fit AS (
               SELECT id FROM resource_servers JOIN gateways ON rs_id = id
               WHERE id = ANY($2) AND tenant_id = $3 AND deleted_at IS NULL
           ), removed AS (DELETE FROM portal_members WHERE portal_id = $1 AND rs_id <> ALL($2)),
           added AS (INSERT INTO portal_members SELECT $3, $1, id FROM fit ON CONFLICT DO NOTHING)
           SELECT id AS "id!: Uuid" FROM fit"#,
        tx.server.id.0,
        &chosen,
        tx.tenant.0
    );
    let fit = fit.fetch_all(&mut *tx.db).await?;
    match chosen.iter().find(|id| !fit.contains(id)) {
        Some(id) => Err(Problem::invalid(
            "server_ids",
            format!("holds {id}, which is no application behind the gateway."),
        )),
        None => Ok(()),
    }
}
