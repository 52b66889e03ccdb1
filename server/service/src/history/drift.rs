//! Drift events: changes to the policy of a launched server.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{Drift, DriftEvent, DriftFilter, EventId, Page, Paging, Problem, ServerId};

use crate::{
    Admin, Result,
    catalog::transaction::{Change, Snapshot},
    platform::paging::Window,
};

pub(crate) async fn record(change: &mut Change, events: &[Drift]) -> Result<()> {
    sqlx::query!(
        "INSERT INTO resource_server_drift_events
             (tenant_id, rs_id, event_type, event_payload, occurred_at, occurred_by)
         SELECT $1, $2, event->>'event_type', event->'event_payload', $3, $4
         FROM jsonb_array_elements($5) AS event",
        change.tenant.0,
        change.server.id.0,
        change.now,
        change.actor.map(|id| id.0),
        json!(events)
    )
    .execute(&mut *change.db)
    .await?;
    Ok(())
}

/// Newest first.
pub(crate) async fn page(
    db: &mut PgConnection,
    server: ServerId,
    dismissed: Option<bool>,
    paging: &Paging,
) -> Result<Page<DriftEvent>> {
    let window = Window::<i64>::new(paging)?;
    let rows = sqlx::query!(
        "SELECT e.seq, e.id, e.event_type, e.event_payload, e.occurred_at, e.occurred_by,
                e.dismissed_at, e.dismissed_by,
                (SELECT email FROM users WHERE id = e.occurred_by) AS email
         FROM resource_server_drift_events e
         WHERE e.rs_id = $1 AND e.seq < $2
           AND ($3::boolean IS NULL OR (e.dismissed_at IS NOT NULL) = $3)
         ORDER BY e.seq DESC LIMIT $4",
        server.0,
        window.after.unwrap_or(i64::MAX),
        dismissed,
        window.rows()
    )
    .fetch_all(db)
    .await?;
    let events = rows.into_iter().map(|row| {
        let drift = json!({ "event_type": row.event_type, "event_payload": row.event_payload });
        let event = DriftEvent {
            id: row.id,
            rs_id: server,
            drift: serde_json::from_value(drift).map_err(Problem::internal)?,
            occurred_at: row.occurred_at,
            occurred_by: row.occurred_by,
            occurred_by_email: row.email,
            dismissed_at: row.dismissed_at,
            dismissed_by: row.dismissed_by,
        };
        Ok((row.seq, event))
    });
    Ok(window.page(events.collect::<Result<Vec<_>>>()?))
}

pub async fn list(
    admin: &Admin,
    id: ServerId,
    filter: &DriftFilter,
    paging: &Paging,
) -> Result<Page<DriftEvent>> {
    page(&mut Snapshot::take(admin, id).await?.db, id, filter.dismissed, paging).await
}

/// The row stays, and a second call keeps the first dismissal.
pub async fn dismiss(admin: &Admin, id: ServerId, event: EventId) -> Result<()> {
    let mut change = Change::begin(admin, id).await?;
    let before = sqlx::query!(
        "WITH dismissed AS (
             UPDATE resource_server_drift_events SET dismissed_at = $3, dismissed_by = $4
             WHERE rs_id = $1 AND id = $2 AND dismissed_at IS NULL
         )
         SELECT event_type, dismissed_at FROM resource_server_drift_events
         WHERE rs_id = $1 AND id = $2",
        id.0,
        event.0,
        change.now,
        admin.id().0
    );
    let before = before.fetch_optional(&mut *change.db).await?;
    let before = before.ok_or_else(|| Problem::not_found("drift event"))?;
    if before.dismissed_at.is_none() {
        let detail = json!({ "event_id": event, "event_type": before.event_type });
        change.audit("drift.dismissed", detail).await?;
    }
    change.commit().await
}

/// Changes with each call, drift event and dismissal. It is cheap enough to ask for every second.
pub async fn marker(admin: &Admin, id: ServerId) -> Result<String> {
    let marker = sqlx::query_scalar!(
        r#"SELECT concat_ws('.',
                   (SELECT max(seq) FROM calls WHERE rs_id = s.id),
                   (SELECT max(seq) FROM resource_server_drift_events WHERE rs_id = s.id),
                   (SELECT count(*) FROM resource_server_drift_events
                    WHERE rs_id = s.id AND dismissed_at IS NULL)) AS "marker!"
           FROM resource_servers s WHERE id = $1 AND tenant_id = $2 AND deleted_at IS NULL"#,
        id.0,
        admin.tenant().0
    );
    marker.fetch_optional(admin.pool()).await?.ok_or_else(|| Problem::not_found("resource server"))
}
