//! The requests that a reviewer may see.

use toolgate_types::{AccessRequest, Page, Paging, Problem, RequestId, RequestStatus};
use uuid::Uuid;

use crate::{
    Result,
    access::reviewer::{self, Part, Reviewer},
    platform::paging::Window,
};

/// The newest first.
pub async fn list(
    reviewer: &Reviewer<'_>,
    status: Option<RequestStatus>,
    paging: &Paging,
) -> Result<Page<AccessRequest>> {
    let window = reviewer::window(paging)?;
    let rows = select(reviewer, Part::All, status, None, &window).await?;
    Ok(window.page(rows.into_iter().map(|request| (request.id.0, request))))
}

/// The newest of one part of the inbox.
pub(crate) async fn part(reviewer: &Reviewer<'_>, part: Part) -> Result<Vec<AccessRequest>> {
    let status = (part == Part::Waiting).then_some(RequestStatus::Pending);
    select(reviewer, part, status, None, &Window::new(&Paging::default())?).await
}

pub(super) async fn find(reviewer: &Reviewer<'_>, id: RequestId) -> Result<AccessRequest> {
    let found =
        select(reviewer, Part::All, None, Some(id), &Window::new(&Paging::default())?).await?.pop();
    found.ok_or_else(|| Problem::not_found("access request"))
}

async fn select(
    reviewer: &Reviewer<'_>,
    part: Part,
    status: Option<RequestStatus>,
    id: Option<RequestId>,
    window: &Window<Uuid>,
) -> Result<Vec<AccessRequest>> {
    let only = reviewer.limited_to(part);
    let rows = sqlx::query_as!(
        AccessRequest,
        r#"SELECT q.id, q.rs_id AS server_id, s.name AS server_name, q.user_id, u.email, q.role_id,
                  r.name AS "role_name?", tool, reason, hours,
                  request_status(q, $2) AS "status!: RequestStatus", q.created_at,
                  role_ends_at AS expires_at, d.email AS "decided_by_email?"
           FROM access_requests q JOIN resource_servers s ON s.id = q.rs_id JOIN users u ON u.id = q.user_id
           LEFT JOIN roles r ON r.id = q.role_id LEFT JOIN users d ON d.id = q.decided_by
           WHERE q.tenant_id = $1 AND s.deleted_at IS NULL
             AND ($3::uuid[] IS NULL OR q.rs_id = ANY($3) OR q.user_id = $4)
             AND (NOT $5 OR q.status = 'pending' AND q.user_id <> $4)
             AND ($6::text IS NULL OR request_status(q, $2) = $6)
             AND q.id BETWEEN $7 AND $8 AND q.id IS DISTINCT FROM $9
           ORDER BY q.id DESC LIMIT $10"#,
        reviewer.tenant.0,
        reviewer.service.now(),
        only.as_deref(),
        reviewer.rights.user_id.0,
        part == Part::Waiting,
        status.map(RequestStatus::as_str),
        id.map_or(Uuid::nil(), |id| id.0),
        id.map(|id| id.0).or(window.after).unwrap_or(Uuid::max()),
        window.after,
        window.rows()
    );
    Ok(rows.fetch_all(reviewer.service.pool()).await?)
}
