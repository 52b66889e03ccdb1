//! A server's clients, as its admin manages them.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AuditAction, Client, ClientUpdate, GrantType, Page, Paging, Problem, RedirectApproval,
    RegistrationMode, RoleId, Search, ServerId,
};

use super::membership;
use crate::{
    Admin, Result,
    access::roles,
    catalog::{snapshot::Snapshot, transaction::ServerTransaction},
    history::audit,
    platform::paging::Window,
};

/// Lists a server's clients, in the order of their names.
pub async fn list(
    admin: &Admin,
    id: ServerId,
    search: &Search,
    paging: &Paging,
) -> Result<Page<Client>> {
    let window = Window::<(String, String)>::new(paging)?;
    let mut snapshot = Snapshot::take(admin, id).await?;
    let clients = select(&mut snapshot.db, id, None, search.text(), &window).await?;
    Ok(window.page(clients.into_iter().map(|c| ((c.client_name.clone(), c.client_id.clone()), c))))
}

pub(super) async fn find(tx: &mut ServerTransaction, client_id: &str) -> Result<Client> {
    let window = Window::new(&Paging::default())?;
    let found = select(&mut tx.db, tx.server.id, Some(client_id), "", &window).await?;
    found.into_iter().next().ok_or_else(|| Problem::not_found("client"))
}

async fn select(
    db: &mut PgConnection,
    server: ServerId,
    only_client_id: Option<&str>,
    search: &str,
    window: &Window<(String, String)>,
) -> Result<Vec<Client>> {
    let (name, client_id) = window.after.clone().unwrap_or_default();
    let rows = sqlx::query!(
        r#"SELECT c.client_id, client_name, registration_type, grant_types, redirect_uris, blocked,
                  auth_method, last_used_at, approved_redirect_uris,
                  r.id AS "role_id?: RoleId", r.name AS "role_name?"
           FROM server_clients j JOIN clients c USING (client_id)
           LEFT JOIN client_roles held ON held.client_id = c.client_id
           LEFT JOIN roles r ON r.id = held.role_id
           WHERE j.rs_id = $1 AND (client_name, c.client_id) > ($2, $3)
             AND ($5::text IS NULL OR c.client_id = $5)
             AND (strpos(lower(client_name), lower($6)) > 0 OR strpos(c.client_id, $6) > 0)
           ORDER BY client_name, c.client_id LIMIT $4"#,
        server.0,
        name,
        client_id,
        window.rows(),
        only_client_id,
        search
    );
    let clients = rows.fetch_all(db).await?.into_iter().map(|row| {
        let approved = row.approved_redirect_uris.as_deref();
        let (pending_redirect_uris, redirect_uris) =
            row.redirect_uris.into_iter().partition(|uri| membership::is_pending(approved, uri));
        Client {
            client_id: row.client_id,
            client_name: row.client_name,
            registration_type: row.registration_type,
            token_endpoint_auth_method: row.auth_method,
            grant_types: row.grant_types,
            redirect_uris,
            pending_redirect_uris,
            blocked: row.blocked,
            last_used_at: row.last_used_at,
            role_id: row.role_id,
            role_name: row.role_name,
        }
    });
    Ok(clients.collect())
}

/// Blocks or unblocks a client, or sets an agent's role. A block holds for this server only. The
/// client's grants survive it, and work again once it is lifted.
pub async fn update(
    admin: &Admin,
    id: ServerId,
    client_id: &str,
    update: ClientUpdate,
) -> Result<Client> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    let before = find(&mut tx, client_id).await?;
    if let Some(role) = update.role_id {
        if !before.grant_types.contains(&GrantType::ClientCredentials) {
            return Err(Problem::invalid(
                "role_id",
                "is only for a client with client_credentials.",
            ));
        }
        set_role(&mut tx, client_id, role).await?;
    }
    sqlx::query!(
        "UPDATE server_clients SET blocked = $3 WHERE rs_id = $1 AND client_id = $2 AND blocked <> $3",
        id.0,
        client_id,
        update.blocked.unwrap_or(before.blocked)
    )
    .execute(&mut *tx.db)
    .await?;
    finish(tx, AuditAction::ClientUpdated, before).await
}

/// Approves the client's pending redirect URIs. If `seen` lists those that the admin was shown, it
/// fails when they have changed since.
pub async fn approve_redirects(
    admin: &Admin,
    id: ServerId,
    client_id: &str,
    seen: RedirectApproval,
) -> Result<Client> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    let before = find(&mut tx, client_id).await?;
    if seen.pending_redirect_uris.is_some_and(|seen| seen != before.pending_redirect_uris) {
        return Err(Problem::conflict(
            "The client's redirects have changed again. Read them anew, then approve.",
        ));
    }
    if !before.pending_redirect_uris.is_empty() {
        let all = [before.redirect_uris.clone(), before.pending_redirect_uris.clone()].concat();
        membership::approve(&mut tx.db, id, client_id, &all).await?;
    }
    finish(tx, AuditAction::ClientRedirectsApproved, before).await
}

/// Audits and commits the transaction if the client now differs from `before`.
async fn finish(mut tx: ServerTransaction, action: AuditAction, before: Client) -> Result<Client> {
    let after = find(&mut tx, &before.client_id).await?;
    if let Some(changes) =
        audit::differences(&Client { last_used_at: after.last_used_at, ..before }, &after)
    {
        let detail = json!({
            "client_id": after.client_id,
            "client_name": after.client_name,
            "changes": changes,
        });
        tx.audit(action, detail).await?;
        tx.commit().await?;
    }
    Ok(after)
}

/// Deletes a pre-registered client, and with it its grants and tokens.
pub async fn delete(admin: &Admin, id: ServerId, client_id: &str) -> Result<()> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    let client = find(&mut tx, client_id).await?;
    if client.registration_type != RegistrationMode::Prereg {
        return Err(Problem::conflict(
            "This client registered itself, and could do so again. Block it instead.",
        ));
    }
    sqlx::query!("DELETE FROM grants WHERE rs_id = $1 AND client_id = $2", id.0, client_id)
        .execute(&mut *tx.db)
        .await?;
    sqlx::query!(
        "WITH left_server AS (DELETE FROM server_clients WHERE client_id = $1)
         DELETE FROM clients WHERE client_id = $1",
        client_id
    )
    .execute(&mut *tx.db)
    .await?;
    tx.audit(
        AuditAction::ClientDeleted,
        json!({ "client_id": client_id, "client_name": client.client_name }),
    )
    .await?;
    tx.commit().await
}

pub(super) async fn set_role(
    tx: &mut ServerTransaction,
    client_id: &str,
    role: RoleId,
) -> Result<()> {
    roles::find(tx, role).await.map_err(|problem| problem.at("role_id"))?;
    sqlx::query!(
        "INSERT INTO client_roles (rs_id, client_id, role_id) VALUES ($1, $2, $3)
         ON CONFLICT (client_id) DO UPDATE SET role_id = $3",
        tx.server.id.0,
        client_id,
        role.0
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(())
}
