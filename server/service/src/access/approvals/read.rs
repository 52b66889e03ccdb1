//! The approvals that a reviewer may see.

use serde_json::value::RawValue;
use toolgate_types::{
    ApprovalId, ApprovalStatus, ApprovalWithArguments, CallApproval, Page, Paging, Problem,
    ProblemKind,
};
use uuid::Uuid;

use crate::{
    Result,
    access::reviewer::{self, Part, Reviewer},
    platform::{crypto::Purpose, paging::Window},
};

/// The newest first, each with its arguments if the reviewer may see them.
pub async fn list(
    reviewer: &Reviewer<'_>,
    status: Option<ApprovalStatus>,
    paging: &Paging,
) -> Result<Page<ApprovalWithArguments>> {
    let window = reviewer::window(paging)?;
    let mut rows = Vec::new();
    for approval in select(reviewer, Part::All, status, None, &window).await? {
        let arguments = arguments(reviewer, &approval).await?.map(RawValue::from_string);
        let arguments = arguments.transpose().map_err(Problem::internal)?;
        rows.push((approval.id.0, ApprovalWithArguments { approval, arguments }));
    }
    Ok(window.page(rows))
}

/// The newest of one part of the inbox.
pub(crate) async fn part(reviewer: &Reviewer<'_>, part: Part) -> Result<Vec<CallApproval>> {
    let status = (part == Part::Waiting).then_some(ApprovalStatus::Pending);
    select(reviewer, part, status, None, &Window::new(&Paging::default())?).await
}

/// Anyone else's approval is not found, like one that does not exist.
pub(super) async fn find(reviewer: &Reviewer<'_>, id: ApprovalId) -> Result<CallApproval> {
    let found =
        select(reviewer, Part::All, None, Some(id), &Window::new(&Paging::default())?).await?.pop();
    found.ok_or_else(|| {
        let why = format!(
            "No call that {} may see is at this address. Its caller, its application's owners and the \
             admins can open it, for a week.",
            reviewer.rights.email
        );
        Problem::new(ProblemKind::NotFound, why)
    })
}

/// A pending call's arguments are for its caller, and for those who manage its application.
pub(super) async fn arguments(
    reviewer: &Reviewer<'_>,
    approval: &CallApproval,
) -> Result<Option<String>> {
    let is_own = approval.user_id == Some(reviewer.rights.user_id) && reviewer.api_key.is_none();
    if approval.status != ApprovalStatus::Pending
        || !is_own && !reviewer.rights.manages(approval.server_id)
    {
        return Ok(None);
    }
    let sealed =
        sqlx::query_scalar!("SELECT sealed_arguments FROM approvals WHERE id = $1", approval.id.0);
    let Some(sealed) = sealed.fetch_optional(reviewer.service.pool()).await?.flatten() else {
        return Ok(None);
    };
    let plain = reviewer.service.secret_key().open(Purpose::CallArguments, approval.id, &sealed);
    let text = plain.and_then(|plain| String::from_utf8(plain).ok());
    text.map(Some).ok_or_else(|| {
        Problem::internal(format!("the arguments of {} cannot be opened", approval.id))
    })
}

async fn select(
    reviewer: &Reviewer<'_>,
    part: Part,
    status: Option<ApprovalStatus>,
    id: Option<ApprovalId>,
    window: &Window<Uuid>,
) -> Result<Vec<CallApproval>> {
    let only = reviewer.limited_to(part);
    let rows = sqlx::query_as!(
        CallApproval,
        r#"SELECT a.id, a.rs_id AS server_id, s.name AS server_name, a.user_id, u.email AS "email?",
                  a.client_id, c.client_name, tool, kind, reasons, arguments_sha256,
                  approval_status(a, $2) AS "status!: ApprovalStatus", a.created_at, a.expires_at,
                  d.email AS "decided_by_email?"
           FROM approvals a JOIN resource_servers s ON s.id = a.rs_id JOIN clients c USING (client_id)
           LEFT JOIN users u ON u.id = a.user_id LEFT JOIN users d ON d.id = a.decided_by
           WHERE a.tenant_id = $1 AND s.deleted_at IS NULL
             AND ($3::uuid[] IS NULL OR a.rs_id = ANY($3) OR a.user_id = $4)
             AND (NOT $5 OR a.status = 'pending' AND (kind = 'confirm') = (a.user_id IS NOT DISTINCT FROM $4))
             AND ($6::text IS NULL OR approval_status(a, $2) = $6)
             AND a.id BETWEEN $7 AND $8 AND a.id IS DISTINCT FROM $9
           ORDER BY a.id DESC LIMIT $10"#,
        reviewer.tenant.0,
        reviewer.service.now(),
        only.as_deref(),
        reviewer.rights.user_id.0,
        part == Part::Waiting,
        status.map(ApprovalStatus::as_str),
        id.map_or(Uuid::nil(), |id| id.0),
        id.map(|id| id.0).or(window.after).unwrap_or(Uuid::max()),
        window.after,
        window.rows()
    );
    Ok(rows.fetch_all(reviewer.service.pool()).await?)
}
