//! Seeing, ending and lending connections. Nothing here gives a credential out.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, OwnConnection, Problem, ServerId, Time, UserId};

use super::stored::{Connection, Holder};
use crate::{
    Admin, Manager, Member, Result, Service, Staff,
    catalog::{
        discovery::rescan_soon, servers::Upstream, snapshot::Snapshot,
        transaction::ServerTransaction,
    },
    identity::ended_connections::revoke_soon,
    mcp::scanner::LEND_A_CONNECTION,
};

pub async fn list(staff: &Staff, id: ServerId) -> Result<Vec<toolgate_types::Connection>> {
    let mut snapshot = Snapshot::take(staff, id).await?;
    let connections = sqlx::query_as!(
        toolgate_types::Connection,
        r#"SELECT user_id, email, connected_at, NOT connection_is_live(c, $2) AS "expired!",
                  (lender_id = user_id AND admin) IS TRUE AS "lent!"
           FROM connections c JOIN users u ON u.id = user_id JOIN gateways USING (rs_id)
           WHERE rs_id = $1 AND ended_at IS NULL ORDER BY email"#,
        id.0,
        staff.service().now()
    );
    Ok(connections.fetch_all(&mut *snapshot.db).await?)
}

/// The person's connections, and the applications on which they have a role and lack one.
pub(crate) async fn own(member: &Member, db: &mut PgConnection) -> Result<Vec<OwnConnection>> {
    let connections = sqlx::query_as!(
        OwnConnection,
        r#"SELECT s.id AS server_id, s.name AS server_name, c.connected_at AS "connected_at?",
                  CASE WHEN may.connect THEN '/connect/' || slug END AS path,
                  (c.expires_at <= $3) IS TRUE AS "expired!", (lender_id = $2 AND $4) IS TRUE AS "lent!"
           FROM resource_servers s JOIN gateways g ON g.rs_id = s.id
           LEFT JOIN connections c ON c.rs_id = s.id AND c.user_id = $2 AND c.ended_at IS NULL,
           LATERAL (SELECT (state = 'ready' OR $4) AND NOT is_blocked($2, s.id, $3) AS connect) may
           WHERE tenant_id = $1 AND deleted_at IS NULL AND auth ->> 'kind' <> 'shared'
             AND (c.rs_id IS NOT NULL OR may.connect AND state = 'ready' AND (
                  EXISTS (SELECT FROM role_bindings b
                          WHERE user_id = $2 AND rs_id = s.id AND binding_is_live(b, $3))
                  OR EXISTS (SELECT FROM tools WHERE rs_id = s.id AND is_public)))
           ORDER BY lower(s.name)"#,
        member.login.tenant_id.0,
        member.id().0,
        member.service().now(),
        member.login.admin
    );
    Ok(connections.fetch_all(db).await?)
}

pub(crate) async fn is_connected(
    db: &mut PgConnection,
    server: ServerId,
    user: UserId,
    now: Time,
) -> Result<bool> {
    let row = sqlx::query!(
        "SELECT version FROM connections c WHERE rs_id = $1 AND user_id = $2 AND connection_is_live(c, $3)",
        server.0,
        user.0,
        now
    );
    Ok(row.fetch_optional(db).await?.is_some())
}

pub async fn end(manager: &Manager, id: ServerId, user: UserId) -> Result<()> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    if !tx.end_connections(Some(user), "an admin ended it").await? {
        return Err(Problem::not_found("connection"));
    }
    tx.commit().await.inspect(|()| revoke_soon(manager.service()))
}

pub async fn end_own(member: &Member, id: ServerId) -> Result<()> {
    let mut tx =
        ServerTransaction::without_actor(member.service(), member.login.tenant_id, id).await?;
    tx.actor = Some(member.id());
    tx.end_connections(Some(member.id()), "the person ended it").await?;
    tx.commit().await.inspect(|()| revoke_soon(member.service()))
}

/// Has scans use the admin's own connection. Nobody can lend another's.
pub async fn lend(admin: &Admin, id: ServerId) -> Result<()> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    if !is_connected(&mut tx.db, id, admin.id(), tx.now).await? {
        return Err(Problem::conflict(match tx.server.is_personal() {
            true => format!(
                "You have no connection to lend. Connect at {} first.",
                tx.server.connect_path()
            ),
            false => {
                "This application has no connections, since its credential is shared.".to_owned()
            }
        }));
    }
    set_lender(&mut tx, Some(admin.id()), None).await?;
    tx.commit().await
}

/// Has scans use the stored headers again.
pub async fn take_back(admin: &Admin, id: ServerId) -> Result<()> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    set_lender(&mut tx, None, None).await?;
    tx.commit().await
}

/// With `only_from`, nothing changes unless that person is the lender now.
pub(super) async fn set_lender(
    tx: &mut ServerTransaction,
    lender: Option<UserId>,
    only_from: Option<UserId>,
) -> Result<()> {
    let changed = sqlx::query!(
        "UPDATE gateways SET lender_id = $2
         WHERE rs_id = $1 AND lender_id IS DISTINCT FROM $2 AND ($3::uuid IS NULL OR lender_id = $3)",
        tx.server.id.0,
        lender.map(|id| id.0),
        only_from.map(|id| id.0)
    );
    if changed.execute(&mut *tx.db).await?.rows_affected() > 0 {
        let action = if lender.is_some() {
            AuditAction::ConnectionLent
        } else {
            AuditAction::ConnectionTakenBack
        };
        tx.audit(action, json!({})).await?;
    }
    if lender.is_some() && tx.server.last_scan_error.is_some() {
        rescan_soon(tx).await?;
    }
    Ok(())
}

pub(super) struct Lender {
    pub id: UserId,
    email: String,
    /// They are still an admin, and their connection is live.
    pub is_usable: bool,
}

pub(super) async fn lender(
    service: &Service,
    db: &mut PgConnection,
    server: ServerId,
) -> Result<Option<Lender>> {
    let lender = sqlx::query_as!(
        Lender,
        r#"SELECT id AS "id!: UserId", email AS "email!", is_usable AS "is_usable!" FROM lender($1, $2)"#,
        server.0,
        service.now()
    );
    Ok(lender.fetch_optional(db).await?)
}

/// The address of the admin who has lent a connection that scans can no longer use.
pub async fn failed_lender(staff: &Staff, id: ServerId) -> Result<Option<String>> {
    let lender = lender(staff.service(), &mut Snapshot::take(staff, id).await?.db, id).await?;
    Ok(lender.filter(|lender| !lender.is_usable).map(|lender| lender.email))
}

/// The connection that a scan uses. With `None` it uses the stored headers. The inner error says that
/// the lent one has ended: nobody else's takes its place.
pub(crate) async fn for_scans(
    service: &Service,
    db: &mut PgConnection,
    upstream: &Upstream,
    asker: Option<UserId>,
) -> Result<Result<Option<Connection>, String>> {
    let user = match lender(service, db, upstream.server).await? {
        Some(Lender { id, is_usable: true, .. }) => Some(id),
        Some(Lender { email, .. }) => {
            return Ok(Err(format!(
                "The connection that {email} lent has ended. {LEND_A_CONNECTION}"
            )));
        }
        None => asker.filter(|_| upstream.headers.is_empty()),
    };
    let Some(user) = user else { return Ok(Ok(None)) };
    let found = Connection::load(service, db, Holder { server: upstream.server, user }).await?;
    Ok(Ok(found.filter(|connection| connection.is_for(upstream))))
}
