//! Reading and dismissing an application's drift events.

use serde_json::json;
use toolgate_types::{
    AuditAction, DriftCause, DriftEvent, DriftFilter, EventId, OpenDrift, Page, Paging, Problem,
    ServerId,
};

use crate::{
    Manager, Result, Staff,
    catalog::{snapshot::Snapshot, transaction::ServerTransaction},
    history::drift,
};

pub async fn list(
    staff: &Staff,
    id: ServerId,
    filter: &DriftFilter,
    paging: &Paging,
) -> Result<Page<DriftEvent>> {
    drift::page(&mut Snapshot::take(staff, id).await?.db, id, filter, paging).await
}

pub async fn count_open(staff: &Staff, id: ServerId) -> Result<OpenDrift> {
    let mut snapshot = Snapshot::take(staff, id).await?;
    let counts = sqlx::query_as!(
        OpenDrift,
        r#"SELECT count(*) FILTER (WHERE event_type <> ALL($2)) AS "by_admin!",
                  count(*) FILTER (WHERE event_type = ANY($2)) AS "by_server!"
           FROM resource_server_drift_events WHERE rs_id = $1 AND dismissed_at IS NULL"#,
        id.0,
        &DriftCause::SERVER_EVENTS as _
    );
    Ok(counts.fetch_one(&mut *snapshot.db).await?)
}

/// Marks a drift event as dismissed, and keeps its row. Dismissing it again changes nothing.
pub async fn dismiss(manager: &Manager, id: ServerId, event: EventId) -> Result<()> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let before = sqlx::query!(
        "WITH dismissed AS (
             UPDATE resource_server_drift_events SET dismissed_at = $3, dismissed_by = $4
             WHERE rs_id = $1 AND id = $2 AND dismissed_at IS NULL
         )
         SELECT event_type, dismissed_at FROM resource_server_drift_events
         WHERE rs_id = $1 AND id = $2",
        id.0,
        event.0,
        tx.now,
        manager.id().0
    );
    let before = before.fetch_optional(&mut *tx.db).await?;
    let before = before.ok_or_else(|| Problem::not_found("drift event"))?;
    if before.dismissed_at.is_none() {
        let detail = json!({ "event_id": event, "event_type": before.event_type });
        tx.audit(AuditAction::DriftDismissed, detail).await?;
    }
    tx.commit().await
}

/// Gives a text that changes with each logged call, drift event and dismissal, and with what waits for
/// approval. By it a page can tell when to reload. It is cheap enough to ask for every second.
pub async fn marker(staff: &Staff, id: ServerId) -> Result<String> {
    staff.require_sees(id)?;
    let marker = sqlx::query_scalar!(
        r#"SELECT concat_ws('.',
                   (SELECT max(seq) FROM calls WHERE rs_id = s.id),
                   (SELECT max(seq) FROM resource_server_drift_events WHERE rs_id = s.id),
                   (SELECT count(*) FROM resource_server_drift_events
                       WHERE rs_id = s.id AND dismissed_at IS NULL),
                      on_tool_change,
                      (SELECT sum(hashtext(change || hashes::text)) FROM tools WHERE rs_id = s.id),
                      (SELECT hashtext(instructions_pin::text) FROM gateways WHERE rs_id = s.id)) AS "marker!"
           FROM resource_servers s WHERE id = $1 AND tenant_id = $2 AND deleted_at IS NULL"#,
        id.0,
        staff.tenant().0
    );
    marker.fetch_optional(staff.pool()).await?.ok_or_else(|| Problem::not_found("resource server"))
}
