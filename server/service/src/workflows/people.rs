//! Deleting a person, and unlinking one from the provider. Both reach into their roles.

use serde_json::{Value, json};
use sqlx::PgConnection;
use toolgate_types::{AuditAction, LinkedIdentity, Problem, TenantId, Time, User, UserId};

use crate::{
    Admin, Result,
    access::{bindings, group_rules},
    identity::{authentication::lockout, ended_connections, sso::identities, users},
};

/// Ends everything that the person has, and frees their address. The history still names them.
pub async fn delete(admin: &Admin, id: UserId) -> Result<()> {
    let mut db = lockout::begin(admin).await?;
    let user = users::lock(&mut db, admin.tenant(), id).await?;
    users::erase(&mut db, admin, &user).await?;
    let roles = bindings::remove_everywhere(&mut db, id).await?;
    let detail = json!({
        "user_id": id, "email": user.email, "admin": user.admin, "identity": user.identity,
        "roles": roles,
    });
    admin.audit(&mut db, AuditAction::UserDeleted, detail).await?;
    db.commit().await?;
    ended_connections::revoke_soon(admin.service());
    Ok(())
}

/// Unlinks the person from the provider, if they are linked. With `shown`, it fails if another
/// identity has taken that one's place.
pub async fn unlink(admin: &Admin, id: UserId, shown: Option<&LinkedIdentity>) -> Result<()> {
    let tenant = admin.tenant();
    let mut db = lockout::begin(admin).await?;
    let user = users::lock(&mut db, tenant, id).await?;
    let Some(identity) = &user.identity else { return Ok(()) };
    if shown.is_some_and(|shown| shown.subject != identity.subject) {
        return Err(Problem::changed_since_shown("The link"));
    }
    let detail = remove_link(&mut db, tenant, &user, admin.service().now()).await?;
    admin.audit(&mut db, AuditAction::UserUnlinked, detail).await?;
    Ok(db.commit().await?)
}

/// Removes a link, with the logins, grants and group roles that came through it. It returns the
/// detail for the audit entry. The tenant's row and the user's must be locked.
pub(super) async fn remove_link(
    db: &mut PgConnection,
    tenant: TenantId,
    user: &User,
    now: Time,
) -> Result<Value> {
    identities::remove(db, tenant, user.id, now).await?;
    if user.admin {
        lockout::require_admin_can_sign_in(db, tenant).await?;
    }
    group_rules::apply(db, tenant, user.id, now).await?;
    Ok(json!({ "user_id": user.id, "email": user.email, "identity": user.identity }))
}
