//! A person's own password and second factor. Each change first asks for the password.

use serde_json::json;
use sqlx::{Postgres, Transaction};
use toolgate_types::{AuditAction, Problem, TotpSetup};

use crate::{
    Member, Result,
    history::audit,
    identity::authentication::{
        self,
        throttle::{Attempt, AttemptError},
        totp,
    },
};

type Db = Transaction<'static, Postgres>;

/// Sets a new password, and ends the person's other logins and any link that would set one.
pub async fn change_password(member: &Member, current: &str, new: &str) -> Result<()> {
    // Hashing the new password and checking the current one both happen inside the throttled
    // attempt, so that a throttled request costs no hashing.
    let attempt = Attempt::begin(&member.service, &member.login.email).await?;
    let both = async {
        let hash = member.service.passwords().hash(new).await?;
        Ok((hash, check_password(member, current).await?))
    };
    let (hash, mut db) = attempt.end(both.await).await?;
    sqlx::query!(
        "WITH others AS (DELETE FROM logins WHERE user_id = $1 AND id <> $3),
              links AS (DELETE FROM one_time_links WHERE user_id = $1)
         UPDATE users SET password_hash = $2 WHERE id = $1",
        member.id().0,
        hash,
        member.login.id.0
    )
    .execute(&mut *db)
    .await?;
    audit_and_commit(member, db, AuditAction::UserPasswordChanged).await
}

/// Starts to set up two-step sign-in. Signing in stays as it is until [`confirm_totp`].
pub async fn begin_totp(member: &Member, password: &str) -> Result<TotpSetup> {
    let mut db = reauthenticate(member, password).await?;
    let setup = totp::begin(&member.service, &mut db, member.id(), &member.login.email).await?;
    db.commit().await?;
    Ok(setup)
}

/// Turns two-step sign-in on if the code is right, and returns the recovery codes.
pub async fn confirm_totp(member: &Member, code: &str) -> Result<Vec<String>> {
    let mut db = member.service.pool().begin().await?;
    if !totp::confirm(&member.service, &mut db, member.id(), code).await? {
        return Err(wrong_code());
    }
    let codes = totp::new_recovery_codes(&member.service, &mut db, member.id()).await?;
    audit_and_commit(member, db, AuditAction::UserTotpEnabled).await?;
    Ok(codes)
}

pub async fn renew_recovery_codes(
    member: &Member,
    password: &str,
    code: &str,
) -> Result<Vec<String>> {
    let mut db = reauthenticate_with_code(member, password, code).await?;
    let codes = totp::new_recovery_codes(&member.service, &mut db, member.id()).await?;
    audit_and_commit(member, db, AuditAction::UserRecoveryCodesRenewed).await?;
    Ok(codes)
}

pub async fn disable_totp(member: &Member, password: &str, code: &str) -> Result<()> {
    let mut db = reauthenticate_with_code(member, password, code).await?;
    totp::clear(&mut db, member.id()).await?;
    audit_and_commit(member, db, AuditAction::UserTotpDisabled).await
}

/// Checks the password as a throttled attempt. If it is right, this gives a transaction that has
/// locked the user's row.
async fn reauthenticate(member: &Member, password: &str) -> Result<Db> {
    let attempt = Attempt::begin(&member.service, &member.login.email).await?;
    attempt.end(check_password(member, password).await).await
}

/// Like [`reauthenticate`], and also checks the second factor.
async fn reauthenticate_with_code(member: &Member, password: &str, code: &str) -> Result<Db> {
    let attempt = Attempt::begin(&member.service, &member.login.email).await?;
    attempt.end(check_password_and_code(member, password, code).await).await
}

async fn check_password(member: &Member, password: &str) -> Result<Db, AttemptError> {
    let service = &member.service;
    let wrong = || AttemptError::WrongGuess(Problem::invalid("current_password", "is wrong."));
    let hash = sqlx::query_scalar!(
        "SELECT password_hash FROM users u JOIN tenants t ON t.id = u.tenant_id
         WHERE u.id = $1 AND t.passwords_enabled",
        member.id().0
    );
    let hash = hash.fetch_optional(service.pool()).await?.flatten();
    let hash = hash.ok_or_else(|| Problem::conflict("You sign in without a password here."))?;
    if !service.passwords().verify(password, Some(&hash)).await? {
        return Err(wrong());
    }
    let mut db = service.pool().begin().await?;
    match authentication::lock_account(&mut db, member.id(), &hash).await? {
        true => Ok(db),
        false => Err(wrong()),
    }
}

async fn check_password_and_code(
    member: &Member,
    password: &str,
    code: &str,
) -> Result<Db, AttemptError> {
    let mut db = check_password(member, password).await?;
    match totp::check(&member.service, &mut db, member.id(), Some(code)).await? {
        totp::Verdict::Right => Ok(db),
        totp::Verdict::Off => Err(Problem::conflict("Two-step sign-in is off.").into()),
        _ => Err(AttemptError::WrongGuess(wrong_code())),
    }
}

fn wrong_code() -> Problem {
    Problem { error: totp::WRONG.to_owned(), ..Problem::invalid("totp", "") }
}

async fn audit_and_commit(member: &Member, mut db: Db, action: AuditAction) -> Result<()> {
    let detail = json!({ "user_id": member.id(), "email": member.login.email });
    audit::by_user(&mut db, member.id(), member.service.now(), action, detail).await?;
    Ok(db.commit().await?)
}
