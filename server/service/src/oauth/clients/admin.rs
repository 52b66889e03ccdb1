//! A server's clients, as its admin sees them.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Client, Page, Paging, Problem, RoleId, Search, ServerId};

use super::membership;
use crate::{
    Result, Staff,
    catalog::{snapshot::Snapshot, transaction::ServerTransaction},
    history::audit,
    platform::paging::Window,
};

/// Lists a server's clients, with those that come through its portals, in the order of their names.
pub async fn list(
    staff: &Staff,
    id: ServerId,
    search: &Search,
    paging: &Paging,
) -> Result<Page<Client>> {
    let window = Window::<(String, String)>::new(paging)?;
    let mut snapshot = Snapshot::at_door(staff, id).await?;
    let clients = select(&mut snapshot.db, id, None, search.text(), &window).await?;
    Ok(window.page(clients.into_iter().map(|c| ((c.client_name.clone(), c.client_id.clone()), c))))
}

pub async fn get(staff: &Staff, id: ServerId, client_id: &str) -> Result<Client> {
    select_one(&mut Snapshot::at_door(staff, id).await?.db, id, client_id).await
}

pub(super) async fn find(tx: &mut ServerTransaction, client_id: &str) -> Result<Client> {
    select_one(&mut tx.db, tx.server.id, client_id).await
}

async fn select_one(db: &mut PgConnection, server: ServerId, client_id: &str) -> Result<Client> {
    let window = Window::new(&Paging::default())?;
    let found = select(db, server, Some(client_id), "", &window).await?;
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
        r#"SELECT c.client_id, client_name, registration_type, grant_types, redirect_uris,
                  j.blocked IS TRUE AS "blocked!", auth_method, pkce_required, known.last_used_at,
                  j.approved_redirect_uris, r.id AS "role_id?: RoleId", r.name AS "role_name?",
                  (SELECT name FROM resource_servers WHERE id = c.rs_id AND id <> $1) AS registered_at,
                  ARRAY(SELECT name FROM server_clients m JOIN resource_servers s ON s.id = m.rs_id
                        WHERE m.client_id = c.client_id AND m.blocked AND s.id <> $1
                          AND s.id IN (SELECT doors($1)) ORDER BY name) AS "blocked_at!"
           FROM (SELECT client_id, max(last_used_at) AS last_used_at FROM server_clients
                 WHERE rs_id IN (SELECT doors($1)) GROUP BY client_id) known
           JOIN clients c USING (client_id)
           LEFT JOIN server_clients j ON j.client_id = c.client_id AND j.rs_id = $1
           LEFT JOIN client_roles held ON held.client_id = c.client_id AND held.rs_id = $1
           LEFT JOIN roles r ON r.id = held.role_id
           WHERE (j.rs_id IS NOT NULL OR c.rs_id IS NULL OR c.rs_id IN (SELECT doors($1)))
             AND NOT EXISTS (SELECT FROM resource_servers WHERE id = c.rs_id AND deleted_at IS NOT NULL)
             AND (client_name, c.client_id) > ($2, $3)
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
            pkce_required: row.pkce_required,
            blocked: row.blocked,
            last_used_at: row.last_used_at,
            role_id: row.role_id,
            role_name: row.role_name,
            registered_at: row.registered_at,
            blocked_at: row.blocked_at,
        }
    });
    Ok(clients.collect())
}

/// Counts the enabled people who have connected this client to the server.
pub async fn connected_people(staff: &Staff, id: ServerId, client_id: &str) -> Result<usize> {
    let mut snapshot = Snapshot::at_door(staff, id).await?;
    let people = sqlx::query_scalar!(
        r#"SELECT count(DISTINCT user_id) AS "people!" FROM grants g JOIN users u ON u.id = user_id
           WHERE rs_id IN (SELECT doors($1)) AND (rs_id = $1 OR grant_covers(g, $1))
             AND client_id = $2 AND grant_is_live(g, $3) AND is_enabled(u, $3)"#,
        id.0,
        client_id,
        staff.service().now()
    );
    Ok(usize::try_from(people.fetch_one(&mut *snapshot.db).await?).unwrap_or_default())
}

/// Refuses a change that belongs to the place where the client was registered.
pub(super) fn require_own(client: &Client) -> Result<()> {
    match &client.registered_at {
        Some(place) => Err(Problem::conflict(format!(
            "This client was registered at {place}. Make this change there."
        ))),
        None => Ok(()),
    }
}

/// Reads the client again, and audits whatever differs from `before`.
pub(super) async fn audit_changes(
    tx: &mut ServerTransaction,
    action: AuditAction,
    before: Client,
) -> Result<Client> {
    let after = find(tx, &before.client_id).await?;
    if let Some(changes) =
        audit::differences(&Client { last_used_at: after.last_used_at, ..before }, &after)
    {
        let detail = json!({
            "client_id": after.client_id,
            "client_name": after.client_name,
            "changes": changes,
        });
        tx.audit(action, detail).await?;
    }
    Ok(after)
}
