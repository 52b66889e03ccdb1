//! Changes a person's account, or erases it. Neither may leave the tenant without an admin.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Problem, Time, User, UserId, UserUpdate};

use super::{address_taken, end_if_due, has_admin, lock};
use crate::{
    Admin, Result,
    history::audit,
    identity::{
        authentication::{self, Actor, lockout},
        ended_connections::{self, Ending},
    },
    platform::input::{self, Email},
};

/// What keeps an account disabled. A later one takes the place of an earlier one, so that neither a
/// new end nor SCIM can undo what something weightier did.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum DisabledBy {
    Timer,
    Scim,
    Admin,
}

impl DisabledBy {
    fn stored(self) -> Option<&'static str> {
        match self {
            Self::Timer => Some("timer"),
            Self::Scim => Some("scim"),
            Self::Admin => None,
        }
    }

    async fn read(db: &mut PgConnection, user: UserId) -> Result<Option<Self>> {
        let row = sqlx::query!("SELECT disabled_by FROM users WHERE id = $1 AND disabled", user.0);
        Ok(row.fetch_optional(db).await?.map(|row| match row.disabled_by.as_deref() {
            Some("timer") => Self::Timer,
            Some("scim") => Self::Scim,
            _ => Self::Admin,
        }))
    }
}

pub async fn update(admin: &Admin, id: UserId, update: UserUpdate) -> Result<User> {
    let mut db = lockout::begin(admin.actor()).await?;
    let user = change(&mut db, admin.actor(), id, update, DisabledBy::Admin).await?;
    db.commit().await?;
    ended_connections::revoke_soon(admin.service());
    Ok(user)
}

/// Makes and audits an update. `voice` says on whose word `disabled` changes. The caller must hold
/// the lock of [`lockout::begin`].
pub(crate) async fn change(
    db: &mut PgConnection,
    actor: Actor<'_>,
    id: UserId,
    update: UserUpdate,
    voice: DisabledBy,
) -> Result<User> {
    let now = actor.service.now();
    let name = update.name.map(|name| input::optional_name("name", &name)).transpose()?;
    let email = update.email.as_deref().map(Email::parse).transpose()?;
    let before = lock(db, actor.tenant, id, now).await?;
    // What an end has ended must not come back with a later one.
    end_if_due(actor.service, db, actor.tenant, id).await?;
    let expires_at = match update.expires_at.filter(|end| *end != before.expires_at) {
        Some(end) => end.map(|end| future_end(end, now)).transpose()?,
        None => before.expires_at,
    };
    let has_ended = expires_at.is_some_and(|end| end <= now);
    if has_ended && update.disabled == Some(false) && voice == DisabledBy::Admin {
        let rule = "has passed. To enable the account, give it a later end, or none.";
        return Err(Problem::invalid("expires_at", rule));
    }
    let was = DisabledBy::read(db, id).await?;
    let cause = match update.disabled {
        Some(true) => was.max(Some(voice)),
        Some(false) => was.filter(|cause| *cause > voice),
        None => was.filter(|cause| *cause > DisabledBy::Timer),
    };
    let cause = cause.or(has_ended.then_some(DisabledBy::Timer));
    let after = User {
        email: email.map_or_else(|| before.email.clone(), |email| email.as_str().to_owned()),
        name: name.unwrap_or_else(|| before.name.clone()),
        admin: update.admin.unwrap_or(before.admin),
        auditor: update.auditor.unwrap_or(before.auditor),
        disabled: cause.is_some(),
        expires_at,
        ..before.clone()
    };
    let changes = audit::differences(&before, &after);
    if changes.is_some() || cause != was {
        write(db, actor, &before, &after, cause).await?;
    }
    if let Some(changes) = changes {
        let detail = json!({ "user_id": id, "email": after.email, "changes": changes });
        actor.audit(db, AuditAction::UserUpdated, detail).await?;
    }
    Ok(after)
}

pub(super) fn future_end(end: Time, now: Time) -> Result<Time> {
    if end <= now {
        let rule = "must lie in the future. To end the account now, disable it.";
        return Err(Problem::invalid("expires_at", rule));
    }
    input::time("expires_at", end)
}

/// Stores an account's new fields, and ends what they no longer allow.
async fn write(
    db: &mut PgConnection,
    actor: Actor<'_>,
    before: &User,
    after: &User,
    cause: Option<DisabledBy>,
) -> Result<()> {
    let id = before.id;
    let gets_an_end = before.expires_at.is_none() && after.expires_at.is_some();
    let is_way_in_lost = before.admin && (!after.admin || after.disabled || gets_an_end);
    let had_password_admin =
        is_way_in_lost && lockout::admin_has_password(db, actor.tenant).await?;
    sqlx::query!(
        "UPDATE users SET email = $2, name = $3, admin = $4, auditor = $5, expires_at = $6,
                          disabled = $7, disabled_by = $8
         WHERE id = $1",
        id.0,
        after.email,
        after.name,
        after.admin,
        after.auditor,
        after.expires_at,
        cause.is_some(),
        cause.and_then(DisabledBy::stored)
    )
    .execute(&mut *db)
    .await
    .map_err(address_taken(&after.email))?;
    if is_way_in_lost {
        if !has_admin(db, actor.tenant).await? {
            return Err(Problem::conflict(
                "This would leave no admin. Make someone else one first, with an account that \
                 does not end.",
            ));
        }
        lockout::require_admin_can_sign_in(db, actor.tenant).await?;
    }
    if had_password_admin {
        lockout::require_provider_works(db, actor.tenant).await?;
    }
    if before.admin && !after.admin {
        end_api_keys(db, id).await?;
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
        authentication::end_link(db, id).await?;
    }
    if after.disabled {
        end_access(db, actor, id).await?;
    }
    Ok(())
}

/// Ends all that a disabled account must not have.
pub(super) async fn end_access(db: &mut PgConnection, actor: Actor<'_>, id: UserId) -> Result<()> {
    authentication::end_logins_and_grants(db, id, actor.service.now()).await?;
    Ending::by(actor, "the account was disabled or deleted").end(db, None, Some(id)).await?;
    authentication::end_link(db, id).await?;
    end_api_keys(db, id).await
}

async fn end_api_keys(db: &mut PgConnection, id: UserId) -> Result<()> {
    sqlx::query!("DELETE FROM api_keys WHERE user_id = $1", id.0).execute(db).await?;
    Ok(())
}

/// Disables an account, and takes its admin's and auditor's rights. The caller must hold the locks
/// of [`lockout::begin`] and [`lock`].
pub(crate) async fn retire(
    db: &mut PgConnection,
    actor: Actor<'_>,
    user: &User,
    voice: DisabledBy,
) -> Result<()> {
    let cause = DisabledBy::read(db, user.id).await?.max(Some(voice));
    let after = User { admin: false, auditor: false, disabled: true, ..user.clone() };
    write(db, actor, user, &after, cause).await
}

/// Like [`retire`]. It also deletes every way to sign in, and frees the address. The row stays for
/// the history.
pub(crate) async fn erase(db: &mut PgConnection, actor: Actor<'_>, user: &User) -> Result<()> {
    retire(db, actor, user, DisabledBy::Admin).await?;
    authentication::totp::clear(db, user.id).await?;
    sqlx::query!(
        "WITH unlinked AS (DELETE FROM identities WHERE user_id = $1)
         UPDATE users SET password_hash = NULL, scim = NULL, deleted_at = $2 WHERE id = $1",
        user.id.0,
        actor.service.now()
    )
    .execute(db)
    .await?;
    Ok(())
}
