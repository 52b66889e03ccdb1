//! The audit log: every admin change, sign-in, consent and revocation. Nothing deletes from it.

use serde::Serialize;
use serde_json::{Map, Value, json};
use sqlx::PgConnection;
use toolgate_types::{AuditEvent, AuditFilter, Page, Paging, ServerId, TenantId, Time, UserId};

use crate::{Admin, Result, platform::paging::Window};

pub(crate) struct Entry<'a> {
    pub tenant: TenantId,
    pub actor: Option<UserId>,
    pub server: Option<ServerId>,
    pub at: Time,
    pub action: &'a str,
    pub detail: Value,
}

/// Takes the connection of the change that it records.
pub(crate) async fn record(db: &mut PgConnection, entry: Entry<'_>) -> Result<()> {
    record_with_key(db, entry, None).await
}

/// What a person did to their own account.
pub(crate) async fn by_user(
    db: &mut PgConnection,
    user: UserId,
    at: Time,
    action: &str,
    detail: Value,
) -> Result<()> {
    let tenant = sqlx::query_scalar!("SELECT tenant_id FROM users WHERE id = $1", user.0);
    let tenant = tenant.fetch_one(&mut *db).await?;
    record(db, Entry { tenant, actor: Some(user), server: None, at, action, detail }).await
}

pub(crate) async fn record_with_key(
    db: &mut PgConnection,
    entry: Entry<'_>,
    api_key: Option<&str>,
) -> Result<()> {
    sqlx::query!(
        "INSERT INTO audit_events (tenant_id, occurred_at, actor_id, action, rs_id, detail, api_key)
         VALUES ($1, $2, $3, $4, $5, $6, $7)",
        entry.tenant.0,
        entry.at,
        entry.actor.map(|id| id.0),
        entry.action,
        entry.server.map(|id| id.0),
        entry.detail,
        api_key
    )
    .execute(db)
    .await?;
    Ok(())
}

/// The fields that differ, each as `{from, to}`. `None` if the change changed nothing.
pub(crate) fn differences<T: Serialize>(before: &T, after: &T) -> Option<Value> {
    let (before, after) = (json!(before), json!(after));
    let fields = after.as_object()?.iter().filter(|(field, value)| before[field] != **value);
    let changed: Map<_, _> = fields
        .map(|(field, value)| (field.clone(), json!({ "from": before[field], "to": value })))
        .collect();
    (!changed.is_empty()).then_some(changed.into())
}

/// Newest first.
pub async fn list(
    admin: &Admin,
    filter: &AuditFilter,
    paging: &Paging,
) -> Result<Page<AuditEvent>> {
    search(admin, filter, "", paging).await
}

/// Like [`list`], for the actors whose address contains `actor`.
pub async fn search(
    admin: &Admin,
    filter: &AuditFilter,
    actor: &str,
    paging: &Paging,
) -> Result<Page<AuditEvent>> {
    let window = Window::<i64>::new(paging)?;
    let rows = sqlx::query!(
        r#"SELECT e.seq, e.id, e.occurred_at, e.actor_id, e.action, e.rs_id, e.detail, e.api_key,
                  (SELECT email FROM users WHERE id = e.actor_id) AS actor_email,
                  (SELECT name FROM resource_servers WHERE id = e.rs_id) AS server_name
           FROM audit_events e
           WHERE e.tenant_id = $1 AND e.seq < $2
             AND ($3::uuid IS NULL OR e.rs_id = $3)
             AND ($4::uuid IS NULL OR e.actor_id = $4)
             AND ($5::text IS NULL OR e.action = $5)
           AND ($7 = '' OR e.actor_id IN
                  (SELECT id FROM users WHERE tenant_id = $1 AND strpos(email, $7) > 0))
           ORDER BY e.seq DESC LIMIT $6"#,
        admin.tenant().0,
        window.after.unwrap_or(i64::MAX),
        filter.resource_server_id.map(|id| id.0),
        filter.actor_id.map(|id| id.0),
        filter.action,
        window.rows(),
        actor.trim().to_lowercase()
    )
    .fetch_all(admin.pool())
    .await?;
    Ok(window.page(rows.into_iter().map(|row| {
        let event = AuditEvent {
            id: row.id,
            occurred_at: row.occurred_at,
            actor_id: row.actor_id,
            actor_email: row.actor_email,
            api_key: row.api_key,
            action: row.action,
            resource_server_id: row.rs_id,
            resource_server_name: row.server_name,
            detail: row.detail,
        };
        (row.seq, event)
    })))
}
