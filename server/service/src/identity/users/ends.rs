//! An account's end is Disable on a timer. Every check of an account reads the end itself, so it is
//! exact. What Disable deletes and revokes follows here, within a minute.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, TenantId, UserId};

use super::edit::end_access;
use crate::{
    Result, Service,
    identity::{authentication::Actor, ended_connections},
};

/// Disables every account whose end has passed, each in its own transaction.
pub(crate) async fn end_those_due(service: &Service) -> Result<()> {
    let due = sqlx::query!(
        "SELECT id, tenant_id FROM users WHERE expires_at <= $1 AND NOT disabled",
        service.now()
    );
    for user in due.fetch_all(service.pool()).await? {
        let mut db = service.pool().begin().await?;
        end_if_due(service, &mut db, user.tenant_id, user.id).await?;
        db.commit().await?;
        ended_connections::revoke_soon(service);
    }
    Ok(())
}

/// Disables an account if its end has passed. The history credits that to nobody.
pub(crate) async fn end_if_due(
    service: &Service,
    db: &mut PgConnection,
    tenant: TenantId,
    id: UserId,
) -> Result<()> {
    let ended = sqlx::query!(
        "UPDATE users SET disabled = true, disabled_by = 'timer'
         WHERE id = $1 AND expires_at <= $2 AND NOT disabled RETURNING email, expires_at",
        id.0,
        service.now()
    );
    let Some(ended) = ended.fetch_optional(&mut *db).await? else { return Ok(()) };
    let timer = Actor::nobody(service, tenant);
    end_access(db, timer, id).await?;
    let detail = json!({ "user_id": id, "email": ended.email, "expires_at": ended.expires_at });
    timer.audit(db, AuditAction::UserEnded, detail).await
}
