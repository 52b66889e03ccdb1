//! The audit log: every admin change, sign-in, consent and revocation. Only this file writes to it,
//! and nothing deletes from it.

use serde::Serialize;
use serde_json::{Map, Value, json};
use sqlx::PgConnection;
use toolgate_types::{AuditAction, ServerId, TenantId, Time, UserId};

use super::column;
use crate::Result;

/// How many people or rows one entry lists. A larger change gets several entries.
pub(crate) const ROWS_PER_ENTRY: usize = 1_000;

/// One row of the audit log, before it is stored.
pub(crate) struct Entry<'a> {
    tenant: TenantId,
    at: Time,
    action: AuditAction,
    detail: Value,
    actor: Option<UserId>,
    server: Option<ServerId>,
    api_key: Option<&'a str>,
}

impl<'a> Entry<'a> {
    /// Something that Toolgate or its operator did, and that concerns no one server.
    pub fn new(tenant: TenantId, at: Time, action: AuditAction, detail: Value) -> Self {
        Self { tenant, at, action, detail, actor: None, server: None, api_key: None }
    }

    /// Names the person who did it, if there is one.
    pub fn by(self, actor: impl Into<Option<UserId>>) -> Self {
        Self { actor: actor.into(), ..self }
    }

    /// Names the server that it concerns.
    pub fn on(self, server: ServerId) -> Self {
        Self { server: Some(server), ..self }
    }

    /// Names the API key that acted for the person, if one did.
    pub fn with_key(self, api_key: Option<&'a str>) -> Self {
        Self { api_key, ..self }
    }
}

/// Stores an entry. `db` is the transaction of the change, so that both commit or neither does.
pub(crate) async fn record(db: &mut PgConnection, entry: Entry<'_>) -> Result<()> {
    record_all(db, vec![entry]).await
}

/// Stores any number of entries in their order, with one statement.
pub(crate) async fn record_all(db: &mut PgConnection, entries: Vec<Entry<'_>>) -> Result<()> {
    if entries.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO audit_events (tenant_id, occurred_at, actor_id, action, rs_id, detail, api_key)
         SELECT * FROM unnest($1::uuid[], $2::timestamptz[], $3::uuid[], $4::text[], $5::uuid[],
                              $6::jsonb[], $7::text[])",
        &column(&entries, |entry| entry.tenant.0),
        &column(&entries, |entry| entry.at),
        column(&entries, |entry| entry.actor.map(|id| id.0)) as _,
        column(&entries, |entry| entry.action.as_str()) as _,
        column(&entries, |entry| entry.server.map(|id| id.0)) as _,
        column(&entries, |entry| &entry.detail) as _,
        column(&entries, |entry| entry.api_key) as _
    )
    .execute(db)
    .await?;
    Ok(())
}

/// Records what a person did to their own account.
pub(crate) async fn by_user(
    db: &mut PgConnection,
    user: UserId,
    at: Time,
    action: AuditAction,
    detail: Value,
) -> Result<()> {
    let tenant = sqlx::query_scalar!("SELECT tenant_id FROM users WHERE id = $1", user.0);
    let tenant = tenant.fetch_one(&mut *db).await?;
    record(db, Entry::new(tenant, at, action, detail).by(user)).await
}

/// Records a change to the whole installation, in the log of each tenant.
pub(crate) async fn for_every_tenant(
    db: &mut PgConnection,
    at: Time,
    action: AuditAction,
    detail: Value,
) -> Result<()> {
    let tenants = sqlx::query_scalar!("SELECT id FROM tenants").fetch_all(&mut *db).await?;
    let entries = tenants.into_iter().map(|tenant| Entry::new(tenant, at, action, detail.clone()));
    record_all(db, entries.collect()).await
}

/// The fields that differ, each as `{from, to}`. `None` if the change changed nothing.
pub(crate) fn differences<T: Serialize>(before: &T, after: &T) -> Option<Value> {
    let before = json!(before);
    let after = json!(after);
    let fields = after.as_object()?.iter().filter(|(field, value)| before[field] != **value);
    let changed: Map<_, _> = fields
        .map(|(field, value)| (field.clone(), json!({ "from": before[field], "to": value })))
        .collect();
    (!changed.is_empty()).then_some(changed.into())
}
