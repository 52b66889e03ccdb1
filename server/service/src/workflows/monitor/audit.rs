//! Reading a tenant's audit log.

use serde_json::Value;
use toolgate_types::{AuditEvent, AuditFilter, Page, Paging, hide_query};

use crate::{Result, Staff, platform::paging::Window};

/// Lists the tenant's audit entries, newest first. An owner gets those of their applications.
pub async fn list(
    staff: &Staff,
    filter: &AuditFilter,
    paging: &Paging,
) -> Result<Page<AuditEvent>> {
    search(staff, filter, "", paging).await
}

/// Like [`list`], for the actors whose address contains `actor`.
pub async fn search(
    staff: &Staff,
    filter: &AuditFilter,
    actor: &str,
    paging: &Paging,
) -> Result<Page<AuditEvent>> {
    let window = Window::<i64>::new(paging)?;
    let only = staff.limited_to();
    let rows = sqlx::query!(
        r#"SELECT e.seq, e.id, e.occurred_at, e.actor_id, e.action, e.rs_id, e.detail, e.api_key,
                  (SELECT email FROM users WHERE id = e.actor_id) AS actor_email,
                  (SELECT deleted_at FROM users WHERE id = e.actor_id) IS NOT NULL AS "deleted!",
                  (SELECT name FROM resource_servers WHERE id = e.rs_id) AS server_name
           FROM audit_events e
           WHERE e.tenant_id = $1 AND e.seq < $2
             AND ($3::uuid IS NULL OR e.rs_id = $3)
             AND ($4::uuid IS NULL OR e.actor_id = $4)
             AND ($5::text IS NULL OR e.action = $5)
             AND ($8::uuid[] IS NULL OR e.rs_id = ANY($8))
             AND ($7 = '' OR e.actor_id IN
                  (SELECT id FROM users WHERE tenant_id = $1 AND strpos(email, $7) > 0))
           ORDER BY e.seq DESC LIMIT $6"#,
        staff.tenant().0,
        window.after.unwrap_or(i64::MAX),
        filter.resource_server_id.map(|id| id.0),
        filter.actor_id.map(|id| id.0),
        filter.action,
        window.rows(),
        actor.trim().to_lowercase(),
        only.as_deref()
    )
    .fetch_all(staff.pool())
    .await?;
    Ok(window.page(rows.into_iter().map(|mut row| {
        if !staff.rights().admin {
            hide_queries(&mut row.detail);
        }
        let event = AuditEvent {
            id: row.id,
            occurred_at: row.occurred_at,
            actor_id: row.actor_id,
            actor_email: row.actor_email,
            actor_deleted: row.deleted,
            api_key: row.api_key,
            action: row.action,
            resource_server_id: row.rs_id,
            resource_server_name: row.server_name,
            detail: row.detail,
        };
        (row.seq, event)
    })))
}

fn hide_queries(detail: &mut Value) {
    for place in ["/upstream_url", "/changes/upstream_url/from", "/changes/upstream_url/to"] {
        if let Some(Value::String(url)) = detail.pointer_mut(place) {
            hide_query(url);
        }
    }
}
