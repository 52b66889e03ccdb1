//! Approvals of single calls, and requests for access.

use axum::{body::Body, response::Response};
use serde::Deserialize;
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{
    Staff,
    access::{
        Reviewer,
        approvals::{self, Verdict},
        requests,
    },
};
use toolgate_types::{
    AccessRequest, AccessRequestList, ApprovalId, ApprovalList, ApprovalStatus, CallApproval,
    Paging, RequestId, RequestStatus, RequestTerms,
};
use utoipa_axum::routes;

use super::{Api, As, NoParameters, paged::Pager};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(list_approvals))
        .routes(routes!(approve_call))
        .routes(routes!(deny_call))
        .routes(routes!(list_access_requests))
        .routes(routes!(approve_access_request))
        .routes(routes!(deny_access_request))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ByStatus<Status> {
    status: Option<Status>,
    #[serde(rename = "limit")]
    _limit: Option<String>,
    #[serde(rename = "cursor")]
    _cursor: Option<String>,
}

/// The body of a route that takes no fields, and refuses any that it is given.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct NoFields {}

/// List the calls that have needed a yes, the newest first
#[utoipa::path(get, path = "/authsec/approvals",
    params(("status" = inline(Option<ApprovalStatus>), Query), Paging),
    responses((status = OK, body = ApprovalList)))]
async fn list_approvals(
    staff: As<Staff>,
    Query(by): Query<ByStatus<ApprovalStatus>>,
    pager: Pager,
) -> Outcome<Response> {
    let page = approvals::list(&Reviewer::from(&*staff), by.status, &pager.paging).await?;
    pager.reply(page, |approvals| ApprovalList { approvals })
}

/// Let a call run once
///
/// It takes the token of an admin or an owner who is not the caller. No API key can approve.
#[utoipa::path(post, path = "/authsec/approvals/{approval_id}/approve", responses((status = OK, body = CallApproval)))]
async fn approve_call(
    staff: As<Staff>,
    Path(id): Path<ApprovalId>,
    _: Query<NoParameters>,
    body: Body,
) -> Reply<CallApproval> {
    answer(&staff, id, Verdict::Approve, body).await
}

/// Say no to a call, or take back a yes that it has not used
#[utoipa::path(post, path = "/authsec/approvals/{approval_id}/deny", responses((status = OK, body = CallApproval)))]
async fn deny_call(
    staff: As<Staff>,
    Path(id): Path<ApprovalId>,
    _: Query<NoParameters>,
    body: Body,
) -> Reply<CallApproval> {
    answer(&staff, id, Verdict::Deny, body).await
}

async fn answer(
    staff: &Staff,
    id: ApprovalId,
    verdict: Verdict,
    body: Body,
) -> Reply<CallApproval> {
    Json::<NoFields>::optional(body).await?;
    Ok(Json(approvals::answer(&Reviewer::from(staff), id, verdict).await?))
}

/// List the requests for a role, the newest first
#[utoipa::path(get, path = "/authsec/access-requests",
    params(("status" = inline(Option<RequestStatus>), Query), Paging),
    responses((status = OK, body = AccessRequestList)))]
async fn list_access_requests(
    staff: As<Staff>,
    Query(by): Query<ByStatus<RequestStatus>>,
    pager: Pager,
) -> Outcome<Response> {
    let page = requests::list(&Reviewer::from(&*staff), by.status, &pager.paging).await?;
    pager.reply(page, |requests| AccessRequestList { requests })
}

/// Give the role that was asked for, or another, until it expires
#[utoipa::path(post, path = "/authsec/access-requests/{request_id}/approve", request_body = Option<RequestTerms>,
    responses((status = OK, body = AccessRequest)))]
async fn approve_access_request(
    staff: As<Staff>,
    Path(id): Path<RequestId>,
    _: Query<NoParameters>,
    body: Body,
) -> Reply<AccessRequest> {
    Ok(Json(requests::approve(&staff, id, Json::optional(body).await?).await?))
}

/// Say no to a request for a role
#[utoipa::path(post, path = "/authsec/access-requests/{request_id}/deny", responses((status = OK, body = AccessRequest)))]
async fn deny_access_request(
    staff: As<Staff>,
    Path(id): Path<RequestId>,
    _: Query<NoParameters>,
    body: Body,
) -> Reply<AccessRequest> {
    Json::<NoFields>::optional(body).await?;
    Ok(Json(requests::deny(&staff, id).await?))
}
