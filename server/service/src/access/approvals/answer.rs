//! A person says yes or no to a call.

use serde_json::json;
use toolgate_types::{ApprovalId, ApprovalStatus, AuditAction, CallApproval, Otherwise, Problem};

use super::{DENIAL_LIFETIME, LIFETIME, read};
use crate::{Result, access::Reviewer, history::audit};

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Approve,
    Deny,
}

/// Checks that the reviewer is someone whose verdict counts.
pub(super) fn require_may(
    reviewer: &Reviewer<'_>,
    approval: &CallApproval,
    verdict: Verdict,
) -> Result<()> {
    let is_own = approval.user_id == Some(reviewer.rights.user_id);
    let manages = reviewer.rights.manages(approval.server_id);
    let why = match (verdict, approval.kind) {
        (Verdict::Deny, _) if manages || is_own && reviewer.api_key.is_none() => return Ok(()),
        (Verdict::Approve, _) if reviewer.api_key.is_some() => {
            "An API key cannot approve a call. A person must, signed in as themselves."
        }
        (Verdict::Approve, Otherwise::Confirm) if is_own && reviewer.is_in_browser => return Ok(()),
        (Verdict::Approve, Otherwise::Confirm) => {
            "Only its caller can confirm this call, in their browser."
        }
        (Verdict::Approve, _) if is_own => {
            "Nobody approves their own call. Another admin, or another owner of the application, must."
        }
        _ if manages => return Ok(()),
        _ => "Only an admin or an owner of the application may decide on this call.",
    };
    Err(Problem::forbidden(why))
}

/// The arguments are deleted with the decision. The audit entry keeps their hash.
pub async fn answer(
    reviewer: &Reviewer<'_>,
    id: ApprovalId,
    verdict: Verdict,
) -> Result<CallApproval> {
    let approval = read::find(reviewer, id).await?;
    require_may(reviewer, &approval, verdict)?;
    let (status, lifetime, action) = match verdict {
        Verdict::Approve => (ApprovalStatus::Approved, LIFETIME, AuditAction::ApprovalGiven),
        Verdict::Deny => (ApprovalStatus::Denied, DENIAL_LIFETIME, AuditAction::ApprovalDenied),
    };
    let now = reviewer.service.now();
    let mut db = reviewer.service.pool().begin().await?;
    // A yes can be taken back until it is used.
    let decided = sqlx::query!(
        "UPDATE approvals a SET status = $2, decided_by = $3, expires_at = $4, sealed_arguments = NULL
         WHERE id = $1 AND (approval_status(a, $5) = 'pending' OR approval_status(a, $5) = 'approved' AND $2 = 'denied')",
        id.0,
        status.as_str(),
        reviewer.rights.user_id.0,
        now + lifetime,
        now
    );
    if decided.execute(&mut *db).await?.rows_affected() == 0 {
        drop(db);
        return Err(Problem::conflict(match read::find(reviewer, id).await?.status {
            ApprovalStatus::Denied => "This call has been denied already.",
            ApprovalStatus::Expired => {
                "This request has expired. The caller can send the call again."
            }
            ApprovalStatus::Suspended => {
                "This call's caller or client is blocked or disabled, or no longer connected."
            }
            ApprovalStatus::Waived => "This call has run, since no rule asked for a yes any more.",
            ApprovalStatus::Used => "This call has been approved, and has run.",
            ApprovalStatus::Approved | ApprovalStatus::Pending => {
                "This call has been approved already."
            }
        }));
    }
    let CallApproval {
        user_id, email, client_id, client_name, tool, kind, arguments_sha256, ..
    } = &approval;
    let detail = json!({
        "approval_id": id, "user_id": user_id, "email": email, "client_id": client_id,
        "client_name": client_name, "tool": tool, "kind": kind, "arguments_sha256": arguments_sha256,
    });
    audit::record(&mut db, reviewer.entry(approval.server_id, action, detail)).await?;
    db.commit().await?;
    let decided_by_email = Some(reviewer.rights.email.clone());
    Ok(CallApproval { status, expires_at: now + lifetime, decided_by_email, ..approval })
}
