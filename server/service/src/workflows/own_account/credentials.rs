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

/// Ends the person's other logins, and any link that would set a password.
pub async fn change_password(member: &Member, current: &str, new: &str) -> Result<()> {
    // Both hashes are within the attempt, so that a refused one costs none.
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
    finish(member, db, AuditAction::UserPasswordChanged).await
}

/// Nothing changes at sign-in until [`confirm_totp`].
pub async fn begin_totp(member: &Member, password: &str) -> Result<TotpSetup> {
    let mut db = prove(member, password).await?;
    let setup = totp::begin(&member.service, &mut db, member.id(), &member.login.email).await?;
    db.commit().await?;
    Ok(setup)
}

/// Returns the recovery codes.
pub async fn confirm_totp(member: &Member, code: &str) -> Result<Vec<String>> {
    let mut db = member.service.pool().begin().await?;
    if !totp::confirm(&member.service, &mut db, member.id(), code).await? {
        return Err(wrong_code());
    }
    let codes = totp::new_recovery_codes(&member.service, &mut db, member.id()).await?;
    finish(member, db, AuditAction::UserTotpEnabled).await?;
    Ok(codes)
}

pub async fn renew_recovery_codes(
    member: &Member,
    password: &str,
    code: &str,
) -> Result<Vec<String>> {
    let mut db = prove_both(member, password, code).await?;
    let codes = totp::new_recovery_codes(&member.service, &mut db, member.id()).await?;
    finish(member, db, AuditAction::UserRecoveryCodesRenewed).await?;
    Ok(codes)
}

pub async fn disable_totp(member: &Member, password: &str, code: &str) -> Result<()> {
    let mut db = prove_both(member, password, code).await?;
    totp::clear(&mut db, member.id()).await?;
    finish(member, db, AuditAction::UserTotpDisabled).await
}

/// A transaction that holds the user's row, if the password is theirs.
async fn prove(member: &Member, password: &str) -> Result<Db> {
    let attempt = Attempt::begin(&member.service, &member.login.email).await?;
    attempt.end(check_password(member, password).await).await
}

async fn prove_both(member: &Member, password: &str, code: &str) -> Result<Db> {
    let attempt = Attempt::begin(&member.service, &member.login.email).await?;
    attempt.end(check_both(member, password, code).await).await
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
    match authentication::hold_account(&mut db, member.id(), &hash).await? {
        true => Ok(db),
        false => Err(wrong()),
    }
}

async fn check_both(member: &Member, password: &str, code: &str) -> Result<Db, AttemptError> {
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

async fn finish(member: &Member, mut db: Db, action: AuditAction) -> Result<()> {
    let detail = json!({ "user_id": member.id(), "email": member.login.email });
    audit::by_user(&mut db, member.id(), member.service.now(), action, detail).await?;
    Ok(db.commit().await?)
}
