//! Changes a person's account, or erases it. Neither may leave the tenant without an admin.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Problem, User, UserId, UserUpdate};

use super::{address_taken, has_admin, lock};
use crate::{
    Admin, Result,
    history::audit,
    identity::{
        authentication::{self, lockout},
        ended_connections::{self, Ending},
    },
    platform::input::{self, Email},
};

pub async fn update(admin: &Admin, id: UserId, update: UserUpdate) -> Result<User> {
    let name = update.name.map(|name| input::optional_name("name", &name)).transpose()?;
    let email = update.email.as_deref().map(Email::parse).transpose()?;
    let mut db = lockout::begin(admin).await?;
    let before = lock(&mut db, admin.tenant(), id).await?;
    let after = User {
        email: email.map_or_else(|| before.email.clone(), |email| email.as_str().to_owned()),
        name: name.unwrap_or_else(|| before.name.clone()),
        admin: update.admin.unwrap_or(before.admin),
        disabled: update.disabled.unwrap_or(before.disabled),
        ..before.clone()
    };
    let Some(changes) = audit::differences(&before, &after) else { return Ok(before) };
    write(&mut db, admin, &before, &after).await?;
    let detail = json!({ "user_id": id, "email": after.email, "changes": changes });
    admin.audit(&mut db, AuditAction::UserUpdated, detail).await?;
    db.commit().await?;
    ended_connections::revoke_soon(admin.service());
    Ok(after)
}

/// Stores an account's new fields, and ends what they no longer allow.
async fn write(db: &mut PgConnection, admin: &Admin, before: &User, after: &User) -> Result<()> {
    let id = before.id;
    let loses_rights = before.admin && (!after.admin || after.disabled);
    let had_password_admin =
        loses_rights && lockout::admin_has_password(db, admin.tenant()).await?;
    sqlx::query!(
        "UPDATE users SET email = $2, name = $3, admin = $4, disabled = $5 WHERE id = $1",
        id.0,
        after.email,
        after.name,
        after.admin,
        after.disabled
    )
    .execute(&mut *db)
    .await
    .map_err(address_taken(&after.email))?;
    if !has_admin(db, admin.tenant()).await? {
        return Err(Problem::conflict("This would leave no admin. Make someone else one first."));
    }
    if loses_rights {
        lockout::require_admin_can_sign_in(db, admin.tenant()).await?;
        sqlx::query!("DELETE FROM api_keys WHERE user_id = $1", id.0).execute(&mut *db).await?;
    }
    if had_password_admin {
        lockout::require_provider_works(db, admin.tenant()).await?;
    }
    if after.email != before.email {
        // The next sign-in at the provider must not undo the admin's correction.
        sqlx::query!(
            "UPDATE identities SET leads_address = email IS NOT DISTINCT FROM $2 WHERE user_id = $1",
            id.0,
            after.email
        )
        .execute(&mut *db)
        .await?;
    }
    if after.disabled {
        authentication::end_logins_and_grants(db, id, admin.service().now()).await?;
        Ending::by(admin, "the account was disabled or deleted").end(db, None, Some(id)).await?;
    }
    if after.disabled || after.email != before.email {
        authentication::end_link(db, id).await?;
    }
    Ok(())
}

/// Ends all that Disable ends, deletes every way to sign in, and frees the address. The row stays
/// for the history. The caller must hold the locks of [`lockout::begin`] and [`lock`].
pub(crate) async fn erase(db: &mut PgConnection, admin: &Admin, user: &User) -> Result<()> {
    write(db, admin, user, &User { admin: false, disabled: true, ..user.clone() }).await?;
    authentication::totp::clear(db, user.id).await?;
    sqlx::query!(
        "WITH unlinked AS (DELETE FROM identities WHERE user_id = $1)
         UPDATE users SET password_hash = NULL, deleted_at = $2 WHERE id = $1",
        user.id.0,
        admin.service().now()
    )
    .execute(db)
    .await?;
    Ok(())
}
