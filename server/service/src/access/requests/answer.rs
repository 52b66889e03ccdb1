//! Approving, denying and withdrawing a request.

use chrono::TimeDelta;
use serde_json::{Value, json};
use sqlx::PgConnection;
use toolgate_types::{
    AccessRequest, AuditAction, NewBinding, Problem, RequestId, RequestStatus, RequestTerms, Role,
    Time,
};

use super::read;
use crate::{
    Member, Result, Staff,
    access::{Reviewer, Standing, bindings, roles},
    catalog::transaction::ServerTransaction,
    history::audit,
};

/// Gives the role, which ends by itself. One that the person already holds for longer stays as it is.
pub async fn approve(staff: &Staff, id: RequestId, terms: RequestTerms) -> Result<AccessRequest> {
    let reviewer = Reviewer::from(staff);
    let request = read::find(&reviewer, id).await?;
    let manager = staff.manager(request.server_id)?;
    if request.user_id == staff.id() {
        return Err(Problem::forbidden(
            "Nobody approves their own request. Another admin, or another owner of the application, must.",
        ));
    }
    let mut tx = ServerTransaction::begin(&manager, request.server_id).await?;
    bindings::lock_users(&mut tx.db, &[request.user_id.0]).await?;
    let client_id = close(&mut tx.db, &reviewer, &request, RequestStatus::Approved).await?;
    let role = terms.role_id.or(request.role_id);
    let role = role.ok_or_else(|| {
        Problem::invalid("role_id", "is needed, since the request names no role.")
    })?;
    let role = roles::find(&mut tx, role).await?;
    if role.scopes.is_empty() {
        return Err(Problem::invalid("role_id", "has no scope, so it would give nothing."));
    }
    let asked_end = terms.expires_at.unwrap_or(tx.now + TimeDelta::hours(request.hours.into()));
    let asked_end = bindings::expiry(asked_end, tx.now)?;
    let held =
        Standing::load(&mut tx.db, request.server_id, Some(request.user_id), "", tx.now).await?;
    let end = give(&mut tx, &request, &role, asked_end).await?;

    // The person agreed to what the role that they asked for adds, and to no other role.
    let agreed = request.role_id.filter(|_| client_id.is_some());
    let added = sqlx::query_scalar!(
        r#"WITH answered AS (UPDATE access_requests SET role_id = $2, role_ends_at = $3 WHERE id = $1),
           added AS (
               SELECT ARRAY(SELECT scope_string::text FROM role_scopes m JOIN scopes s ON s.id = m.scope_id
                            WHERE role_id = $4 AND scope_string = ANY($5) AND scope_string <> ALL($6)) AS names
           ), widened AS (
               UPDATE grants g SET scopes = ARRAY(SELECT DISTINCT unnest(scopes || names) ORDER BY 1),
                                   added_scopes = ARRAY(SELECT DISTINCT unnest(added_scopes || names)), added_at = $10
               FROM added
               WHERE user_id = $7 AND rs_id = $8 AND client_id = $9 AND grant_is_live(g, $10) AND names <> '{}'
           )
           SELECT names AS "names!" FROM added"#,
        id.0,
        role.id.0,
        end,
        agreed.map(|role| role.0),
        &role.scopes,
        &Vec::from_iter(held.role_scopes),
        request.user_id.0,
        request.server_id.0,
        client_id,
        tx.now
    );
    let added = added.fetch_one(&mut *tx.db).await?;
    let mut detail = detail(&request);
    detail["role"] = json!(role.name);
    detail["expires_at"] = json!(end);
    if !added.is_empty() {
        detail["consent"] = json!({ "client_id": client_id, "scopes": added });
    }
    tx.audit(AuditAction::AccessRequestApproved, detail).await?;
    tx.commit().await?;
    read::find(&reviewer, id).await
}

/// Returns when the person's binding to the role now ends, if it does.
async fn give(
    tx: &mut ServerTransaction,
    request: &AccessRequest,
    role: &Role,
    end: Time,
) -> Result<Option<Time>> {
    let held = bindings::of_user(tx, request.user_id).await?;
    let lasts = |own: Option<Time>| own.is_none_or(|own| own >= end);
    if let Some(longer) = held.iter().find(|it| it.role_id == role.id && lasts(it.expires_at)) {
        return Ok(longer.expires_at);
    }
    let new = NewBinding {
        user_id: Some(request.user_id),
        email: None,
        role_id: role.id,
        expires_at: Some(end),
        after_expiry: None,
        note: Some(format!("Asked for: {}", request.reason)),
        lift_block: Some(false),
    };
    bindings::give(tx, new).await?;
    Ok(Some(end))
}

pub async fn deny(staff: &Staff, id: RequestId) -> Result<AccessRequest> {
    let reviewer = Reviewer::from(staff);
    let request = read::find(&reviewer, id).await?;
    staff.manager(request.server_id)?;
    end(&reviewer, &request, RequestStatus::Denied, AuditAction::AccessRequestDenied).await?;
    read::find(&reviewer, id).await
}

pub async fn withdraw(member: &Member, id: RequestId) -> Result<()> {
    let reviewer = Reviewer::from(member);
    let request = read::find(&reviewer, id).await?;
    if request.user_id != member.id() {
        return Err(Problem::forbidden("Only whoever made a request can withdraw it."));
    }
    end(&reviewer, &request, RequestStatus::Withdrawn, AuditAction::AccessRequestWithdrawn).await
}

async fn end(
    reviewer: &Reviewer<'_>,
    request: &AccessRequest,
    status: RequestStatus,
    action: AuditAction,
) -> Result<()> {
    let mut db = reviewer.service.pool().begin().await?;
    close(&mut db, reviewer, request, status).await?;
    audit::record(&mut db, reviewer.entry(request.server_id, action, detail(request))).await?;
    Ok(db.commit().await?)
}

/// Fails unless the request was still open. Returns the client that the person lets use the role.
async fn close(
    db: &mut PgConnection,
    reviewer: &Reviewer<'_>,
    request: &AccessRequest,
    status: RequestStatus,
) -> Result<Option<String>> {
    let closed = sqlx::query_scalar!(
        "UPDATE access_requests q SET status = $2, decided_by = $3
         WHERE id = $1 AND request_status(q, $4) = 'pending' RETURNING client_id",
        request.id.0,
        status.as_str(),
        reviewer.rights.user_id.0,
        reviewer.service.now()
    );
    closed.fetch_optional(db).await?.ok_or_else(|| {
        Problem::conflict(match request.status {
            RequestStatus::Suspended => format!("{} is blocked here, or disabled.", request.email),
            RequestStatus::Expired => "This request has expired.".to_owned(),
            RequestStatus::Pending => "This request has just been closed.".to_owned(),
            status => format!("This request has been {status} already."),
        })
    })
}

fn detail(request: &AccessRequest) -> Value {
    json!({ "request_id": request.id, "user_id": request.user_id, "email": request.email, "role": request.role_name })
}
