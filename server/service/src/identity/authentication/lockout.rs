//! Keeps a tenant from locking all its admins out.

use sqlx::{PgConnection, Postgres, Transaction};
use toolgate_types::Problem;

use crate::{Admin, Result};

/// Begins a transaction that locks the tenant's row. Otherwise two changes could each remove one of
/// the last two ways for an admin to sign in.
pub(crate) async fn begin(admin: &Admin) -> Result<Transaction<'static, Postgres>> {
    let mut db = admin.pool().begin().await?;
    sqlx::query!("SELECT id FROM tenants WHERE id = $1 FOR NO KEY UPDATE", admin.tenant().0)
        .fetch_one(&mut *db)
        .await?;
    Ok(db)
}

/// Whether an enabled admin can sign in: by a password that they have or are invited to set, or
/// through a provider that would admit them.
pub(crate) async fn admin_can_sign_in(db: &mut PgConnection, admin: &Admin) -> Result<bool> {
    let any = sqlx::query!(
        "SELECT u.id FROM users u JOIN tenants t ON t.id = u.tenant_id
         LEFT JOIN identities i ON i.user_id = u.id
         LEFT JOIN providers p ON p.tenant_id = t.id AND p.issuer = i.issuer
         WHERE t.id = $1 AND u.admin AND NOT u.disabled
           AND (t.passwords_enabled AND (u.password_hash IS NOT NULL
                    OR EXISTS (SELECT FROM one_time_links WHERE user_id = u.id AND expires_at > $2))
                OR p.admission = 'anyone' OR i.domain = ANY(p.allowed_domains)
                OR i.entra_tenant_id = p.entra_tenant_id)
         LIMIT 1",
        admin.tenant().0,
        admin.service().now()
    );
    Ok(any.fetch_optional(db).await?.is_some())
}

/// Fails if no admin can sign in. Call it after making a change, and before committing it.
pub(crate) async fn require_admin_can_sign_in(db: &mut PgConnection, admin: &Admin) -> Result<()> {
    if admin_can_sign_in(db, admin).await? {
        return Ok(());
    }
    Err(Problem::conflict(
        "This would leave no admin who can sign in. One needs a password while passwords are on, \
         or an account that is linked to the provider on their account page.",
    ))
}
