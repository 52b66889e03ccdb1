//! Logins: one for each sign-in, held by a cookie or an admin token.

use chrono::TimeDelta;
use serde_json::json;
use sqlx::{PgConnection, Postgres, Transaction};
use toolgate_types::{AuditAction, LoginId, Problem, ServerId, TenantId, Time, UserId, Viewer};
use uuid::Uuid;

use super::throttle;
use crate::{
    Result, Secret, Service,
    history::audit::{self, Entry},
    platform::crypto::sha256,
};

const LIFETIME: TimeDelta = TimeDelta::hours(12);

/// A current login of an enabled user.
#[derive(Clone)]
pub(crate) struct Login {
    pub id: LoginId,
    pub user_id: UserId,
    pub email: String,
    pub admin: bool,
    pub auditor: bool,
    pub owns: Vec<ServerId>,
    pub tenant_id: TenantId,
    /// The place of this sign-in among all of the user's, counted from 1.
    pub sign_in_number: i64,
}

/// How someone proved who they are.
#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Method {
    Password,
    Link,
    /// The operator's link, which works while passwords are off.
    #[serde(rename = "link")]
    Recovery,
    Sso,
}

/// A new login, with the cookie that stands for it.
pub struct SignedIn {
    pub cookie: Secret,
    pub lifetime: TimeDelta,
    pub(crate) login: Login,
}

/// A sign-in whose transaction is still open. What a sign-in does to the person's roles belongs in
/// that transaction, so `access::at_sign_in::complete` takes it from here and commits.
#[must_use]
pub(crate) struct PendingLogin {
    pub db: Transaction<'static, Postgres>,
    pub signed_in: SignedIn,
    pub at: Time,
}

impl SignedIn {
    pub fn viewer(&self) -> Viewer {
        self.login.clone().into()
    }
}

impl From<Login> for Viewer {
    fn from(Login { user_id, email, admin, auditor, owns, .. }: Login) -> Self {
        Self { user_id, email, admin, auditor, owns }
    }
}

impl Login {
    pub async fn from_cookie(service: &Service, cookie: Option<&str>) -> Result<Option<Self>> {
        let Some(cookie) = cookie else { return Ok(None) };
        let mut db = service.pool().acquire().await?;
        find(&mut db, None, Some(sha256(cookie)), service.now()).await
    }

    pub async fn from_id(db: &mut PgConnection, id: LoginId, now: Time) -> Result<Option<Self>> {
        find(db, Some(id), None, now).await
    }
}

async fn find(
    db: &mut PgConnection,
    id: Option<LoginId>,
    hash: Option<Vec<u8>>,
    now: Time,
) -> Result<Option<Login>> {
    let login = sqlx::query_as!(
        Login,
        r#"SELECT l.id, l.user_id, u.email, u.admin, u.auditor, u.tenant_id, l.sign_in_number,
                owned_servers(u.id, $3) AS "owns!: Vec<ServerId>"
         FROM logins l JOIN users u ON u.id = l.user_id JOIN tenants t ON t.id = u.tenant_id
         WHERE (l.id = $1 OR l.hash = $2) AND l.expires_at > $3 AND is_enabled(u, $3)
           AND (t.passwords_enabled OR l.through_sso OR l.recovery)"#,
        id.map(|id| id.0),
        hash,
        now
    );
    Ok(login.fetch_optional(db).await?)
}

/// Makes a login for a user who has just proved who they are.
pub(crate) async fn start(
    service: &Service,
    db: Transaction<'static, Postgres>,
    user: UserId,
    method: Method,
) -> Result<PendingLogin> {
    start_with(service, db, user, method, Secret::generate()).await
}

/// Finds the login that has this cookie, if it began less than `within` ago.
pub(super) async fn recent(
    db: &mut PgConnection,
    cookie: &Secret,
    within: TimeDelta,
    now: Time,
) -> Result<Option<SignedIn>> {
    let login = find(db, None, Some(cookie.hash()), now + LIFETIME - within).await?;
    Ok(login.map(|login| SignedIn { cookie: cookie.clone(), lifetime: LIFETIME, login }))
}

/// Like [`start`], with a cookie that the caller has made.
pub(super) async fn start_with(
    service: &Service,
    mut db: Transaction<'static, Postgres>,
    user: UserId,
    method: Method,
    cookie: Secret,
) -> Result<PendingLogin> {
    let now = service.now();
    let id = LoginId(Uuid::new_v4());
    sqlx::query!(
        "WITH counted AS (
             UPDATE users SET sign_in_count = sign_in_count + 1, last_login_at = $4 WHERE id = $3
             RETURNING sign_in_count
         )
         INSERT INTO logins (id, hash, user_id, sign_in_number, expires_at, through_sso, recovery)
         SELECT $1, $2, $3, sign_in_count, $5, $6, $7 FROM counted",
        id.0,
        cookie.hash(),
        user.0,
        now,
        now + LIFETIME,
        method == Method::Sso,
        method == Method::Recovery
    )
    .execute(&mut *db)
    .await?;
    let disabled = || Problem::unauthenticated("This account is disabled. Ask an admin.");
    let login = find(&mut db, Some(id), None, now).await?.ok_or_else(disabled)?;
    let entry =
        Entry::new(login.tenant_id, now, AuditAction::UserSignedIn, json!({ "method": method }));
    audit::record(&mut db, entry.by(user)).await?;
    throttle::trust(service, &mut db, &login.email, now).await?;
    Ok(PendingLogin { db, signed_in: SignedIn { cookie, lifetime: LIFETIME, login }, at: now })
}

/// Says who is signed in with this cookie, if anyone is.
pub async fn viewer(service: &Service, cookie: &str) -> Result<Option<Viewer>> {
    Ok(Login::from_cookie(service, Some(cookie)).await?.map(Viewer::from))
}

pub async fn sign_out(service: &Service, cookie: &str) -> Result<()> {
    sqlx::query!("DELETE FROM logins WHERE hash = $1", sha256(cookie))
        .execute(service.pool())
        .await?;
    Ok(())
}

pub(crate) async fn end_logins(db: &mut PgConnection, user: UserId) -> Result<()> {
    sqlx::query!("DELETE FROM logins WHERE user_id = $1", user.0).execute(db).await?;
    Ok(())
}

/// Ends the user's logins and grants, and says whether there were any.
pub(crate) async fn end_logins_and_grants(
    db: &mut PgConnection,
    user: UserId,
    now: Time,
) -> Result<bool> {
    // Approving a client locks the login's row, so a grant that is being made now is either seen
    // below or never made.
    let logins = sqlx::query!("DELETE FROM logins WHERE user_id = $1", user.0);
    let logins = logins.execute(&mut *db).await?.rows_affected();
    let grants = sqlx::query!(
        "UPDATE grants SET revoked_at = $2 WHERE user_id = $1 AND revoked_at IS NULL",
        user.0,
        now
    );
    Ok(logins + grants.execute(db).await?.rows_affected() > 0)
}
