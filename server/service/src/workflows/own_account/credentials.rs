//! A person's own password, second factor and link to the provider. Each change first asks for the
//! password.

use serde_json::json;
use sqlx::{Postgres, Transaction};
use toolgate_types::{AuditAction, Problem, TotpSetup};

use crate::{
    Member, Result,
    history::audit,
    identity::{
        authentication::{
            self, lockout,
            throttle::{Attempt, AttemptError},
            totp,
        },
        users,
    },
    workflows::people,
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

/// Turns two-step sign-in on if the code is right, and returns the recovery codes that
/// [`begin_totp`] gave. It may be sent again if its answer was lost.
pub async fn confirm_totp(member: &Member, code: &str) -> Result<Vec<String>> {
    let service = &member.service;
    let receipt = totp::receipt(service, "confirm", code);
    let mut db = service.pool().begin().await?;
    if let Some(codes) = totp::confirmed(service, &mut db, member.id()).await?
        && has_receipt(member, &mut db, &receipt).await?
    {
        return Ok(codes);
    }
    let codes = totp::confirm(service, &mut db, member.id(), code).await?.ok_or_else(wrong_code)?;
    keep_receipt(member, &mut db, &receipt).await?;
    audit_and_commit(member, db, AuditAction::UserTotpEnabled).await?;
    Ok(codes)
}

/// Replaces the recovery codes. It may be sent again if its answer was lost, since the code that it
/// spent may have been the person's last.
pub async fn renew_recovery_codes(
    member: &Member,
    password: &str,
    code: &str,
) -> Result<Vec<String>> {
    let service = &member.service;
    let receipt = totp::receipt(service, "renew", code);
    let attempt = Attempt::begin(service, &member.login.email).await?;
    let checked = async {
        let mut db = check_password(member, password).await?;
        if !has_receipt(member, &mut db, &receipt).await? {
            check_code(member, &mut db, code).await?;
            keep_receipt(member, &mut db, &receipt).await?;
        }
        Ok(db)
    };
    let mut db = attempt.end(checked.await).await?;
    let codes = totp::new_recovery_codes(service, &mut db, member.id()).await?;
    audit_and_commit(member, db, AuditAction::UserRecoveryCodesRenewed).await?;
    Ok(codes)
}

/// Whether this login has just spent a code on the same request.
async fn has_receipt(member: &Member, db: &mut Db, receipt: &[u8]) -> Result<bool> {
    let kept = sqlx::query!(
        "SELECT id FROM logins WHERE id = $1 AND code_receipt = $2 AND code_spent_at > $3",
        member.login.id.0,
        receipt,
        member.service.now() - totp::REPEATS
    );
    Ok(kept.fetch_optional(&mut **db).await?.is_some())
}

/// Keeps the receipt with this login, and drops those of the person's other logins.
async fn keep_receipt(member: &Member, db: &mut Db, receipt: &[u8]) -> Result<()> {
    sqlx::query!(
        "UPDATE logins SET code_receipt = CASE WHEN id = $2 THEN $3::bytea END, code_spent_at = $4
         WHERE user_id = $1",
        member.id().0,
        member.login.id.0,
        receipt,
        member.service.now()
    )
    .execute(&mut **db)
    .await?;
    Ok(())
}

/// Unlinks the account from the provider. The password shows that its owner keeps a way in.
pub async fn unlink(member: &Member, password: &str) -> Result<()> {
    let tenant = member.login.tenant_id;
    let now = member.service.now();
    // The tenant's lock comes before the user's, so the password's transaction cannot be kept.
    reauthenticate(member, password).await?.rollback().await?;
    let mut db = member.service.pool().begin().await?;
    lockout::lock(&mut db, tenant).await?;
    let user = users::lock(&mut db, tenant, member.id(), member.service.now()).await?;
    // An identity that is set free gets a new account, which nothing holds back.
    let is_held_back = sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM resource_servers WHERE tenant_id = $1 AND deleted_at IS NULL
                          AND (is_blocked($2, id, $3) OR sign_in_gives_nothing($2, id, $3))) AS "is!""#,
        tenant.0,
        user.id.0,
        now
    );
    if is_held_back.fetch_one(&mut *db).await? {
        let error = "An admin has closed an application to you, so only an admin can unlink you.";
        return Err(Problem::conflict(error));
    }
    if user.linked {
        let detail = people::remove_link(&mut db, tenant, &user, now).await?;
        audit::by_user(&mut db, user.id, now, AuditAction::UserUnlinked, detail).await?;
    }
    Ok(db.commit().await?)
}

pub async fn disable_totp(member: &Member, password: &str, code: &str) -> Result<()> {
    let attempt = Attempt::begin(&member.service, &member.login.email).await?;
    let checked = async {
        let mut db = check_password(member, password).await?;
        check_code(member, &mut db, code).await.map(|()| db)
    };
    let mut db = attempt.end(checked.await).await?;
    totp::clear(&mut db, member.id()).await?;
    audit_and_commit(member, db, AuditAction::UserTotpDisabled).await
}

/// Checks the password as a throttled attempt. If it is right, this gives a transaction that has
/// locked the user's row.
async fn reauthenticate(member: &Member, password: &str) -> Result<Db> {
    let attempt = Attempt::begin(&member.service, &member.login.email).await?;
    attempt.end(check_password(member, password).await).await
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

async fn check_code(member: &Member, db: &mut Db, code: &str) -> Result<(), AttemptError> {
    match totp::check(&member.service, db, member.id(), Some(code)).await? {
        totp::Verdict::Right => Ok(()),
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
