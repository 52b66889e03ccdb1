//! Keeps a tenant from locking all its admins out. An admin whose account will end does not count
//! as a way in.

use sqlx::{PgConnection, Postgres, Transaction};
use toolgate_types::{Problem, TenantId};

use super::Actor;
use crate::Result;

/// Begins a transaction that locks the tenant's row. Otherwise two changes could each remove one of
/// the last two ways for an admin to sign in.
pub(crate) async fn begin(actor: Actor<'_>) -> Result<Transaction<'static, Postgres>> {
    let mut db = actor.service.pool().begin().await?;
    lock(&mut db, actor.tenant).await?;
    Ok(db)
}

/// Takes the lock of [`begin`]. It comes before any lock on a user.
pub(crate) async fn lock(db: &mut PgConnection, tenant: TenantId) -> Result<()> {
    sqlx::query!("SELECT id FROM tenants WHERE id = $1 FOR NO KEY UPDATE", tenant.0)
        .fetch_one(db)
        .await?;
    Ok(())
}

/// Whether an admin is sure to be able to sign in now: by a password that they have set, or through
/// a provider that has admitted them as it is set up now.
pub(crate) async fn admin_can_sign_in(db: &mut PgConnection, tenant: TenantId) -> Result<bool> {
    let any = sqlx::query!(
        "SELECT u.id FROM users u JOIN sign_in_prospects p ON p.user_id = u.id
         WHERE u.tenant_id = $1 AND u.admin AND u.expires_at IS NULL AND p.prospect = 'sure' LIMIT 1",
        tenant.0
    );
    Ok(any.fetch_optional(db).await?.is_some())
}

/// Whether an admin can sign in with a password, and so does not depend on the provider.
pub(crate) async fn admin_has_password(db: &mut PgConnection, tenant: TenantId) -> Result<bool> {
    let any = sqlx::query!(
        "SELECT u.id FROM users u JOIN tenants t ON t.id = u.tenant_id
         WHERE t.id = $1 AND t.passwords_enabled
           AND u.admin AND NOT u.disabled AND u.expires_at IS NULL
           AND u.password_hash IS NOT NULL LIMIT 1",
        tenant.0
    );
    Ok(any.fetch_optional(db).await?.is_some())
}

/// Call this after a change that may have taken away the last admin's password. It fails if that
/// leaves them all with a provider that is not known to work.
pub(crate) async fn require_provider_works(db: &mut PgConnection, tenant: TenantId) -> Result<()> {
    let in_doubt =
        sqlx::query!("SELECT FROM providers WHERE tenant_id = $1 AND in_doubt", tenant.0);
    if in_doubt.fetch_optional(&mut *db).await?.is_none() || admin_has_password(db, tenant).await? {
        return Ok(());
    }
    Err(Problem::conflict(
        "This would leave every admin with single sign-on alone, and nobody has got through it since \
         it last failed or was changed. First press Try a sign-in, in Settings.",
    ))
}

/// Fails if no admin can sign in. Call it after making a change, and before committing it.
pub(crate) async fn require_admin_can_sign_in(
    db: &mut PgConnection,
    tenant: TenantId,
) -> Result<()> {
    if admin_can_sign_in(db, tenant).await? {
        return Ok(());
    }
    Err(Problem::conflict(
        "This would leave no admin who can sign in. One needs a password while passwords are on, \
         or an account that is linked to the provider on their account page. An invitation counts \
         only once it has been used.",
    ))
}
