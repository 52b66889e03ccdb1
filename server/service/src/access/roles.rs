//! A role is a set of one resource server's scopes.

use std::collections::BTreeSet;

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AuditAction, Drift, NewRole, Problem, Role, RoleId, RoleUpdate, ScopeId, ServerId,
};
use uuid::Uuid;

use super::{bindings, block, controls, default_role};
use crate::{
    Manager, Result, Staff,
    catalog::{snapshot::Snapshot, transaction::ServerTransaction},
    history::audit,
    identity::groups,
    platform::input,
};

pub(crate) async fn all(db: &mut PgConnection, server: ServerId) -> Result<Vec<Role>> {
    let roles = sqlx::query_as!(
        Role,
        r#"SELECT r.id, r.name, coalesce(held.ids, '{}') AS "scope_ids!: Vec<ScopeId>",
                  coalesce(held.strings, '{}') AS "scopes!"
           FROM roles r, LATERAL (
               SELECT array_agg(s.id ORDER BY s.scope_string) AS ids,
                      array_agg(s.scope_string ORDER BY s.scope_string) AS strings
               FROM role_scopes m JOIN scopes s ON s.id = m.scope_id WHERE m.role_id = r.id
           ) held
           WHERE r.rs_id = $1 ORDER BY lower(r.name)"#,
        server.0
    );
    Ok(roles.fetch_all(db).await?)
}

pub(crate) async fn find(tx: &mut ServerTransaction, id: RoleId) -> Result<Role> {
    let roles = all(&mut tx.db, tx.server.id).await?;
    roles.into_iter().find(|role| role.id == id).ok_or_else(|| Problem::not_found("role"))
}

pub async fn list(staff: &Staff, id: ServerId) -> Result<Vec<Role>> {
    all(&mut Snapshot::take(staff, id).await?.db, id).await
}

pub async fn create(manager: &Manager, id: ServerId, new: NewRole) -> Result<Role> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let role = add(&mut tx, &new.name, &new.scope_ids).await?;
    tx.commit().await?;
    Ok(role)
}

/// Creates a role with its scopes, and audits it.
pub(crate) async fn add(
    tx: &mut ServerTransaction,
    name: &str,
    scopes: &[ScopeId],
) -> Result<Role> {
    let role = insert(tx, &input::name("name", name)?).await?;
    set_scopes(tx, role, scopes).await?;
    let role = find(tx, role).await?;
    tx.audit(AuditAction::RoleCreated, json!({ "role": role.name, "scopes": role.scopes })).await?;
    Ok(role)
}

pub async fn update(
    manager: &Manager,
    id: ServerId,
    role: RoleId,
    update: RoleUpdate,
) -> Result<Role> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let role = edit(&mut tx, role, update).await?;
    tx.commit().await?;
    Ok(role)
}

pub(crate) async fn edit(
    tx: &mut ServerTransaction,
    role: RoleId,
    update: RoleUpdate,
) -> Result<Role> {
    let before = find(tx, role).await?;
    if update.shown.is_some_and(|shown| shown != before) {
        return Err(Problem::changed_since_shown("The role"));
    }
    if let Some(name) = update.name {
        let name = input::name("name", &name)?;
        sqlx::query!("UPDATE roles SET name = $2 WHERE id = $1", role.0, name)
            .execute(&mut *tx.db)
            .await
            .map_err(name_taken(&name))?;
    }
    if let Some(scopes) = update.scope_ids {
        set_scopes(tx, role, &scopes).await?;
    }
    let after = find(tx, role).await?;
    let shown = |role: &Role| json!({ "name": role.name, "scopes": role.scopes });
    if let Some(changes) = audit::differences(&shown(&before), &shown(&after)) {
        block::protect(tx, &before).await?;
        tx.audit(AuditAction::RoleUpdated, json!({ "role": after.name, "changes": changes }))
            .await?;
        let changed = Drift::RoleChanged {
            prior_name: before.name,
            new_name: after.name.clone(),
            prior_scopes: before.scopes,
            new_scopes: after.scopes.clone(),
        };
        tx.drift(vec![changed]).await?;
    }
    Ok(after)
}

/// Deletes a role and its bindings. The default role cannot be deleted.
pub(crate) async fn delete(tx: &mut ServerTransaction, role: RoleId) -> Result<()> {
    let id = tx.server.id;
    let found = find(tx, role).await?;
    block::protect(tx, &found).await?;
    // Its group rules go with it.
    groups::lock(&mut tx.db, tx.tenant).await?;
    let name = found.name;
    if default_role::load(&mut tx.db, id).await?.default_role_id == Some(role) {
        return Err(Problem::conflict("This is the default role. Choose another default first."));
    }
    let holders = sqlx::query_scalar!(
        "SELECT user_id FROM role_bindings WHERE rs_id = $1 AND role_id = $2",
        id.0,
        role.0
    );
    let holders: Vec<_> = holders.fetch_all(&mut *tx.db).await?.iter().map(|id| id.0).collect();
    bindings::note_removal(tx, &holders).await?;
    bindings::keep_no_access(tx, role, &name).await?;
    controls::forget_role(tx, role).await?;
    sqlx::query!("DELETE FROM roles WHERE id = $1", role.0).execute(&mut *tx.db).await?;
    tx.audit(AuditAction::RoleDeleted, json!({ "role": name, "bindings": holders.len() })).await?;
    tx.drift(vec![Drift::RoleDeleted { role_name: name }]).await
}

/// Inserts a role that has no scopes. It neither validates the name nor writes an audit entry.
pub(crate) async fn insert(tx: &mut ServerTransaction, name: &str) -> Result<RoleId> {
    sqlx::query_scalar!(
        "INSERT INTO roles (id, rs_id, name) VALUES ($1, $2, $3) RETURNING id",
        Uuid::new_v4(),
        tx.server.id.0,
        name
    )
    .fetch_one(&mut *tx.db)
    .await
    .map_err(name_taken(name))
}

/// Replaces a role's scopes. It fails if one of them is not this server's.
pub(crate) async fn set_scopes(
    tx: &mut ServerTransaction,
    role: RoleId,
    scopes: &[ScopeId],
) -> Result<()> {
    let scopes = Vec::from_iter(scopes.iter().map(|id| id.0).collect::<BTreeSet<_>>());
    sqlx::query!("DELETE FROM role_scopes WHERE role_id = $1", role.0).execute(&mut *tx.db).await?;
    let inserted = sqlx::query!(
        "INSERT INTO role_scopes (rs_id, role_id, scope_id)
         SELECT rs_id, $2, id FROM scopes WHERE rs_id = $1 AND id = ANY($3)",
        tx.server.id.0,
        role.0,
        &scopes
    );
    if inserted.execute(&mut *tx.db).await?.rows_affected() != scopes.len() as u64 {
        return Err(Problem::not_found("scope on this server").at("scope_ids"));
    }
    Ok(())
}

fn name_taken(name: &str) -> impl FnOnce(sqlx::Error) -> Problem + use<> {
    let taken = Problem::conflict(format!("A role named {name} exists already.")).at("name");
    input::duplicate("roles_name", taken)
}
