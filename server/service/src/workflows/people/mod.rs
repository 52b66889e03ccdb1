//! What concerns one person across the wings: all that they can reach, and the ways to end it.

mod offboard;
pub(super) mod reach;

pub(super) use offboard::end_all;
pub use offboard::offboard;
pub use reach::access;
use serde_json::{Value, json};
use sqlx::PgConnection;
use toolgate_types::{AuditAction, LinkedIdentity, Problem, TenantId, Time, User, UserId};

use crate::{
    Admin, Result,
    access::{bindings, group_roles, groups},
    identity::{
        authentication::{Actor, lockout},
        ended_connections,
        sso::identities,
        users,
    },
};

/// Ends everything that the person has, and frees their address. The history still names them.
pub async fn delete(admin: &Admin, id: UserId) -> Result<()> {
    let mut db = lockout::begin(admin.actor()).await?;
    let user = users::lock(&mut db, admin.tenant(), id, admin.service().now()).await?;
    erase(&mut db, admin.actor(), &user).await?;
    db.commit().await?;
    ended_connections::revoke_soon(admin.service());
    Ok(())
}

/// Does the work of [`delete`]. The tenant's row and the user's must be locked.
pub(super) async fn erase(db: &mut PgConnection, actor: Actor<'_>, user: &User) -> Result<()> {
    users::erase(db, actor, user).await?;
    groups::leave_all(db, user.id).await?;
    let roles = bindings::remove_everywhere(db, user.id, false).await?;
    let detail = json!({
        "user_id": user.id, "email": user.email, "admin": user.admin, "identity": user.identity,
        "roles": roles,
    });
    actor.audit(db, AuditAction::UserDeleted, detail).await
}

/// Unlinks the person from the provider, if they are linked. With `shown`, it fails if another
/// identity has taken that one's place.
pub async fn unlink(admin: &Admin, id: UserId, shown: Option<&LinkedIdentity>) -> Result<()> {
    let tenant = admin.tenant();
    let mut db = lockout::begin(admin.actor()).await?;
    let user = users::lock(&mut db, tenant, id, admin.service().now()).await?;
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
    group_roles::apply(db, tenant, user.id, now).await?;
    Ok(json!({ "user_id": user.id, "email": user.email, "identity": user.identity }))
}
