//! The audit log, drift events and the call log.

use axum::response::Response;
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{
    Manager, Staff,
    workflows::monitor::{audit, calls, drift},
};
use toolgate_types::{
    AuditEventList, AuditFilter, CallFilter, CallList, DriftEventList, DriftFilter, EventId,
    Paging, ServerId, Status,
};
use utoipa_axum::routes;

use super::{Api, As, paged::Pager};

pub fn audit_api() -> Api {
    Api::new().routes(routes!(list_audit_events))
}

/// Read the audit log, newest first
#[utoipa::path(get, path = "/authsec/audit-events", params(AuditFilter, Paging),
    responses((status = OK, body = AuditEventList)))]
async fn list_audit_events(
    staff: As<Staff>,
    Query(filter): Query<AuditFilter>,
    pager: Pager,
) -> Outcome<Response> {
    let page = audit::list(&staff, &filter, &pager.paging).await?;
    pager.reply(page, |events| AuditEventList { events })
}

pub fn server_api() -> Api {
    Api::new()
        .routes(routes!(list_drift_events))
        .routes(routes!(dismiss_drift_event))
        .routes(routes!(list_calls))
}

/// List the changes since launch, newest first
#[utoipa::path(get, path = "/drift-events", params(DriftFilter, Paging),
    responses((status = OK, body = DriftEventList)))]
async fn list_drift_events(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    Query(filter): Query<DriftFilter>,
    pager: Pager,
) -> Outcome<Response> {
    let page = drift::list(&staff, id, &filter, &pager.paging).await?;
    pager.reply(page, |events| DriftEventList { events })
}

/// Mark a drift event as seen
#[utoipa::path(post, path = "/drift-events/{event_id}/dismiss", responses((status = OK, body = Status)))]
async fn dismiss_drift_event(
    manager: As<Manager>,
    Path((id, event)): Path<(ServerId, EventId)>,
) -> Reply<Status> {
    drift::dismiss(&manager, id, event).await?;
    Ok(Json(Status::new("dismissed")))
}

/// Read the gateway's call log, newest first
#[utoipa::path(get, path = "/calls", params(CallFilter, Paging), responses((status = OK, body = CallList)))]
async fn list_calls(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    Query(filter): Query<CallFilter>,
    pager: Pager,
) -> Outcome<Response> {
    let (page, dropped) = calls::list(&staff, id, &filter, &pager.paging).await?;
    pager.reply(page, |calls| CallList { calls, dropped })
}
