//! One-time links. One sets a user's password or links them to the provider, or creates the first
//! admin.

use chrono::TimeDelta;
use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AuditAction, LinkForm, LinkOffer, Problem, ProblemKind, TenantId, Time, UserId,
};
use uuid::Uuid;

use super::{
    Method, PendingLogin, bootstrap, form_key, logins,
    throttle::{Attempt, AttemptError},
    totp,
};
use crate::{
    Result, Secret, Service,
    history::audit,
    platform::{crypto::sha256, input::Email},
};

const LIFETIME: TimeDelta = TimeDelta::days(7);

struct Link {
    offer: LinkOffer,
    tenant: Option<TenantId>,
    /// Whether `reset_admin` made the link. Such a link clears the second factor, and works even
    /// while passwords are off.
    recovery: bool,
}

/// Makes a link that replaces the user's last one, and returns its URL. Without a user, it is a
/// link to create the first admin.
pub(crate) async fn issue_link(
    service: &Service,
    db: &mut PgConnection,
    user: Option<UserId>,
) -> Result<String> {
    let token = Secret::generate();
    sqlx::query!(
        "WITH older AS (DELETE FROM one_time_links WHERE user_id IS NULL AND $2::uuid IS NULL)
         INSERT INTO one_time_links (hash, user_id, expires_at) VALUES ($1, $2, $3)
         ON CONFLICT (user_id) DO UPDATE SET hash = $1, expires_at = $3, recovery = false",
        token.hash(),
        user.map(|id| id.0),
        service.now() + LIFETIME
    )
    .execute(db)
    .await?;
    let page = if user.is_some() { "invite" } else { "setup" };
    Ok(url(service, page, &token))
}

/// Like [`issue_link`], for many users. The URLs come in their order.
pub(crate) async fn issue_links(
    service: &Service,
    db: &mut PgConnection,
    users: &[Uuid],
) -> Result<Vec<String>> {
    let tokens = Vec::from_iter(users.iter().map(|_| Secret::generate()));
    sqlx::query!(
        "INSERT INTO one_time_links (hash, user_id, expires_at)
         SELECT *, $3 FROM unnest($1::bytea[], $2::uuid[])
         ON CONFLICT (user_id) DO UPDATE SET hash = excluded.hash, expires_at = $3, recovery = false",
        &Vec::from_iter(tokens.iter().map(Secret::hash)),
        users,
        service.now() + LIFETIME
    )
    .execute(db)
    .await?;
    Ok(tokens.iter().map(|token| url(service, "invite", token)).collect())
}

fn url(service: &Service, page: &str, token: &Secret) -> String {
    service.public_url().join(&format!("/{page}?token={}", token.expose()))
}

/// Revokes the user's link, if they have one.
pub(crate) async fn end_link(db: &mut PgConnection, user: UserId) -> Result<()> {
    sqlx::query!("DELETE FROM one_time_links WHERE user_id = $1", user.0).execute(db).await?;
    Ok(())
}

async fn find(service: &Service, token: &str) -> Result<Link> {
    let row = sqlx::query!(
        r#"SELECT u.email AS "email?", t.id AS "tenant?", p.label AS "provider?", l.recovery,
                  coalesce(t.passwords_enabled, true) AS "passwords!",
                  u.totp_step IS NOT NULL AS "totp!"
           FROM one_time_links l LEFT JOIN users u ON u.id = l.user_id
           LEFT JOIN tenants t ON t.id = u.tenant_id LEFT JOIN providers p ON p.tenant_id = t.id
           WHERE l.hash = $1 AND l.expires_at > $2 AND (u.id IS NULL OR is_enabled(u, $2))"#,
        sha256(token),
        service.now()
    );
    let row = row.fetch_optional(service.pool()).await?.ok_or_else(expired_or_used)?;
    let offer = LinkOffer {
        email: row.email,
        sets_password: row.passwords || row.recovery,
        needs_totp: row.totp && !row.recovery,
        provider: row.provider,
        form_key: form_key(),
    };
    Ok(Link { offer, tenant: row.tenant, recovery: row.recovery })
}

/// Says what a link offers, without using it up.
pub async fn inspect_link(service: &Service, token: &str) -> Result<LinkOffer> {
    Ok(find(service, token).await?.offer)
}

pub(crate) async fn link_tenant(service: &Service, token: &str) -> Result<TenantId> {
    find(service, token).await?.tenant.ok_or_else(expired_or_used)
}

/// The user whose link has this hash. The link is not used up.
pub(crate) async fn link_owner(db: &mut PgConnection, hash: &[u8], now: Time) -> Result<UserId> {
    let user = sqlx::query_scalar!(
        "SELECT user_id FROM one_time_links WHERE hash = $1 AND expires_at > $2",
        hash,
        now
    );
    user.fetch_optional(db).await?.flatten().ok_or_else(expired_or_used)
}

/// Uses up a user's link, and ends their logins.
pub(crate) async fn use_link(db: &mut PgConnection, hash: &[u8], now: Time) -> Result<UserId> {
    let user = consume(db, hash, now).await?.ok_or_else(expired_or_used)?;
    logins::end_logins(db, user).await?;
    Ok(user)
}

/// Deletes a valid link, and returns its user. The link that creates the first admin has none.
async fn consume(db: &mut PgConnection, hash: &[u8], now: Time) -> Result<Option<UserId>> {
    let link = sqlx::query_scalar!(
        "DELETE FROM one_time_links WHERE hash = $1 AND expires_at > $2 RETURNING user_id",
        hash,
        now
    );
    link.fetch_optional(db).await?.ok_or_else(expired_or_used)
}

/// Sets the password, ends older logins and signs in.
pub(crate) async fn redeem_link(service: &Service, form: &LinkForm) -> Result<PendingLogin> {
    let cookie = cookie_for(service, form);
    let at = service.now();
    let mut db = service.pool().begin().await?;
    if let Some(signed_in) = logins::recent(&mut db, &cookie, totp::REPEATS, at).await? {
        return Ok(PendingLogin { db, signed_in, at });
    }
    db.rollback().await?;
    let link = find(service, &form.token).await?;
    if !link.offer.sets_password {
        let error = "Passwords are turned off here. Continue with single sign-on.";
        return Err(Problem::new(ProblemKind::Forbidden, error));
    }
    // Only a TOTP code can be guessed here, so only a link that needs one is throttled. Any other
    // must work even while its owner's sign-ins are being refused.
    match link.offer.email.as_ref().filter(|_| link.offer.needs_totp) {
        Some(account) => {
            let attempt = Attempt::begin(service, account).await?;
            attempt.end(redeem(service, &link, form, cookie).await).await
        }
        None => Ok(redeem(service, &link, form, cookie).await?),
    }
}

/// The cookie of the login that this form makes. If the form has a key, it is derived and not random,
/// so that a retry after a lost answer finds that login.
fn cookie_for(service: &Service, form: &LinkForm) -> Secret {
    let Some(key) = form.form_key.as_deref().and_then(Secret::parse) else {
        return Secret::generate();
    };
    let request = json!(["link", key.expose(), form.token, form.password]).to_string();
    Secret::from_bytes(&totp::receipt(service, &request, form.totp.as_deref().unwrap_or_default()))
}

async fn redeem(
    service: &Service,
    link: &Link,
    LinkForm { token, email, password, totp: code, .. }: &LinkForm,
    cookie: Secret,
) -> Result<PendingLogin, AttemptError> {
    let password_hash = service.passwords().hash(password).await?;
    let now = service.now();
    let mut db = service.pool().begin().await?;
    let user = match consume(&mut db, &sha256(token), now).await? {
        Some(user) => {
            if link.recovery {
                totp::clear(&mut db, user).await?;
            }
            totp::check(service, &mut db, user, code.as_deref()).await?.require()?;
            sqlx::query!(
                "UPDATE users SET password_hash = $2 WHERE id = $1",
                user.0,
                password_hash
            )
            .execute(&mut *db)
            .await?;
            logins::end_logins(&mut db, user).await?;
            audit::by_user(&mut db, user, now, AuditAction::UserPasswordSet, json!({})).await?;
            user
        }
        None => {
            let email = Email::parse(email.as_deref().unwrap_or_default())?;
            bootstrap::create_first_admin(&mut db, email, password_hash, now)
                .await?
                .ok_or_else(expired_or_used)?
        }
    };
    let method = if link.recovery { Method::Recovery } else { Method::Link };
    Ok(logins::start_with(service, db, user, method, cookie).await?)
}

fn expired_or_used() -> Problem {
    Problem::new(ProblemKind::NotFound, "This link has expired or was used. Ask for a new one.")
}
