//! The page that shows one call, and takes a yes or a no.

use toolgate_types::{ApprovalId, ApprovalPage, ApprovalStatus, FlowPage, Problem, ProblemKind};
use uuid::Uuid;

use super::{
    answer::{Verdict, answer, require_may},
    read,
    reveal::{reveal, shown},
};
use crate::{Member, Result, access::Reviewer, platform::form::Form};

/// Answers `GET /approvals/<id>`, and with a `form` the POST.
pub async fn visit(member: &Member, id: &str, form: Option<&[u8]>) -> Result<FlowPage> {
    let reviewer = Reviewer::from(member);
    let id = id.parse().unwrap_or(ApprovalId(Uuid::nil()));
    let error = match form.map(Form::parse).as_ref().map(|form| form.all("decision").next()) {
        None => None,
        Some(Some("approve")) => answer(&reviewer, id, Verdict::Approve).await.err(),
        Some(Some("deny")) => answer(&reviewer, id, Verdict::Deny).await.err(),
        Some(_) => Some(Problem::new(ProblemKind::Invalid, "Press one of the two buttons.")),
    };
    let approval = read::find(&reviewer, id).await?;
    let is_unverified = sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM clients WHERE client_id = $1 AND rs_id IS NULL) AS "found!""#,
        approval.client_id
    );
    let may = |verdict| require_may(&reviewer, &approval, verdict).is_ok();
    let is_pending = approval.status == ApprovalStatus::Pending;
    Ok(FlowPage::Approval(Box::new(ApprovalPage {
        email: member.login.email.clone(),
        client_name: reveal(&approval.client_name),
        is_unverified: is_unverified.fetch_one(member.service().pool()).await?,
        tool: reveal(&approval.tool),
        arguments: read::arguments(&reviewer, &approval).await?.as_deref().map(shown),
        now: member.service().now(),
        is_own: approval.user_id == Some(member.id()),
        may_approve: is_pending && may(Verdict::Approve),
        may_deny: (is_pending || approval.status == ApprovalStatus::Approved) && may(Verdict::Deny),
        error,
        approval,
    })))
}
