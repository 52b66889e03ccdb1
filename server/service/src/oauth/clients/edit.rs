//! An admin's changes to a client, and what they would do to an agent.

use serde_json::json;
use toolgate_types::{
    AuditAction, Client, ClientEdit, ClientUpdate, Impact, Problem, RegistrationMode, RoleId,
    ServerId,
};

use super::{admin, membership, redirects};
use crate::{
    Manager, Result,
    access::{
        edit::check_as_shown,
        impact::{AccessState, compare},
        roles,
    },
    catalog::transaction::ServerTransaction,
};

/// Blocks or unblocks a client, sets an agent's role, or replaces the redirects. A block holds for
/// this server only. The client's grants survive it, and work again once it is lifted.
pub async fn update(
    manager: &Manager,
    id: ServerId,
    client_id: &str,
    update: ClientUpdate,
) -> Result<Client> {
    let mut tx = ServerTransaction::at_door(manager, id).await?;
    let before = admin::find(&mut tx, client_id).await?;
    let after = write_update(&mut tx, before, update).await?;
    tx.commit().await?;
    Ok(after)
}

/// Deletes a pre-registered client, and with it its grants and tokens.
pub async fn delete(manager: &Manager, id: ServerId, client_id: &str) -> Result<()> {
    let mut tx = ServerTransaction::at_door(manager, id).await?;
    let client = admin::find(&mut tx, client_id).await?;
    remove(&mut tx, client).await?;
    tx.commit().await
}

/// Says what an agent would gain and lose by an edit, which is made and then rolled back.
pub async fn preview(
    manager: &Manager,
    id: ServerId,
    client_id: &str,
    edit: ClientEdit,
) -> Result<Impact> {
    let mut tx = ServerTransaction::at_door(manager, id).await?;
    let impact = impact_of(&mut tx, client_id, edit).await?;
    tx.db.rollback().await?;
    Ok(impact)
}

/// Makes an edit to an agent, unless it now gives or takes a tool that its preview did not name.
pub async fn apply_as_shown(
    manager: &Manager,
    id: ServerId,
    client_id: &str,
    edit: ClientEdit,
    shown: &Impact,
) -> Result<()> {
    let mut tx = ServerTransaction::at_door(manager, id).await?;
    check_as_shown(&impact_of(&mut tx, client_id, edit).await?, shown)?;
    tx.commit().await
}

/// Makes an edit without committing it, and says what it did.
async fn impact_of(
    tx: &mut ServerTransaction,
    client_id: &str,
    edit: ClientEdit,
) -> Result<Impact> {
    let client = admin::find(tx, client_id).await?;
    // People keep their tools when they lose a client, so the answer would be a misleading "nobody".
    if !client.is_agent() || tx.server.is_portal() {
        return Err(Problem::invalid(
            "dry_run",
            "is only for an agent at an application. Nothing was changed.",
        ));
    }
    let before = AccessState::load(tx).await?;
    match edit {
        ClientEdit::Update(update) => write_update(tx, client, update).await.map(drop)?,
        ClientEdit::Delete => remove(tx, client).await?,
    }
    Ok(compare(&before, &AccessState::load(tx).await?))
}

async fn write_update(
    tx: &mut ServerTransaction,
    before: Client,
    update: ClientUpdate,
) -> Result<Client> {
    if update.shown_redirect_uris.is_some_and(|shown| shown != before.redirect_uris) {
        return Err(Problem::changed_since_shown("The list of redirects"));
    }
    // A client that has only come through a portal is not on this server's own list yet.
    membership::enlist(&mut tx.db, tx.server.id, &before.client_id).await?;
    if let Some(uris) = update.redirect_uris {
        redirects::replace(tx, &before, uris).await?;
    }
    if update.role_id == Some(None) && before.registered_at.is_some() {
        let (server, client_id) = (tx.server.id.0, &before.client_id);
        sqlx::query!(
            "DELETE FROM client_roles WHERE rs_id = $1 AND client_id = $2",
            server,
            client_id
        )
        .execute(&mut *tx.db)
        .await?;
    }
    if let Some(role) = update.role_id.flatten() {
        if !before.is_agent() {
            return Err(Problem::invalid(
                "role_id",
                "is only for a client with client_credentials.",
            ));
        }
        set_role(tx, &before.client_id, role).await?;
    }
    sqlx::query!(
        "UPDATE server_clients SET blocked = $3 WHERE rs_id = $1 AND client_id = $2 AND blocked <> $3",
        tx.server.id.0,
        before.client_id,
        update.blocked.unwrap_or(before.blocked)
    )
    .execute(&mut *tx.db)
    .await?;
    admin::audit_changes(tx, AuditAction::ClientUpdated, before).await
}

async fn remove(tx: &mut ServerTransaction, client: Client) -> Result<()> {
    if client.registration_type != RegistrationMode::Prereg {
        return Err(Problem::conflict(
            "This client registered itself, and could do so again. Block it instead.",
        ));
    }
    admin::require_own(&client)?;
    let Client { client_id, client_name, .. } = client;
    sqlx::query!("DELETE FROM grants WHERE client_id = $1", client_id).execute(&mut *tx.db).await?;
    sqlx::query!(
        "WITH left_server AS (DELETE FROM server_clients WHERE client_id = $1)
         DELETE FROM clients WHERE client_id = $1",
        client_id
    )
    .execute(&mut *tx.db)
    .await?;
    let detail = json!({ "client_id": client_id, "client_name": client_name });
    tx.audit(AuditAction::ClientDeleted, detail).await
}

pub(super) async fn set_role(
    tx: &mut ServerTransaction,
    client_id: &str,
    role: RoleId,
) -> Result<()> {
    if tx.server.is_portal() {
        let rule = "cannot be given at a portal, which has no roles. Give one at each application.";
        return Err(Problem::invalid("role_id", rule));
    }
    roles::find(tx, role).await.map_err(|problem| problem.at("role_id"))?;
    sqlx::query!(
        "INSERT INTO client_roles (rs_id, client_id, role_id) VALUES ($1, $2, $3)
         ON CONFLICT (client_id, rs_id) DO UPDATE SET role_id = $3",
        tx.server.id.0,
        client_id,
        role.0
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(())
}
