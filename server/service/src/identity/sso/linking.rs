//! Decides which user a person from the provider is, and links the two.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Problem, ProblemKind, TenantId, Time, UserId};

use super::{Intent, claims::Person, provider::Stored};
use crate::{
    Result, Service,
    history::audit,
    identity::{
        authentication::{self, Method, PendingLogin},
        users,
    },
    platform::input,
};

pub(super) fn refuse(error: impl Into<String>) -> Problem {
    Problem::new(ProblemKind::Forbidden, error)
}

/// Finds or creates the person's user, stores what the provider said of them, and starts a login.
pub(super) async fn sign_in(
    service: &Service,
    Stored { tenant, provider, .. }: &Stored,
    person: &Person,
    intent: &Intent,
) -> Result<PendingLogin> {
    person.admitted(provider).map_err(refuse)?;
    let now = service.now();
    let mut db = service.pool().begin().await?;
    // Two first sign-ins of one person must make one user.
    let key = format!("{tenant} {}", person.subject);
    sqlx::query!("SELECT FROM pg_advisory_xact_lock(hashtext('toolgate sso'), hashtext($1))", key)
        .execute(&mut *db)
        .await?;
    let known = sqlx::query_scalar!(
        "SELECT user_id FROM identities WHERE tenant_id = $1 AND issuer = $2 AND subject = $3",
        tenant.0,
        provider.issuer,
        person.subject
    );
    let known = known.fetch_optional(&mut *db).await?;
    let (user, linked_by) = match (intent, known) {
        (Intent::Link(login), _) => {
            let login = authentication::Login::from_id(&mut db, *login, now).await?;
            let ended = || refuse("You were signed out meanwhile. Sign in, and link again.");
            (login.ok_or_else(ended)?.user_id, Some("login"))
        }
        (Intent::Invitation(hash), _) => {
            (authentication::use_link(&mut db, hash, now).await?, Some("link"))
        }
        (_, Some(user)) => (user, None),
        (_, None) => by_address(&mut db, *tenant, person, now).await?,
    };

    let account =
        sqlx::query!("SELECT email, disabled FROM users WHERE id = $1 FOR NO KEY UPDATE", user.0);
    let account = account.fetch_one(&mut *db).await?;
    if account.disabled {
        return Err(refuse("This account is disabled. Ask an admin."));
    }
    let fault = person.group_keys.as_ref().err();
    let taken = refuse("That identity is linked to another account here.");
    let before = sqlx::query_scalar!(
        r#"INSERT INTO identities (user_id, tenant_id, issuer, subject, domain, entra_tenant_id,
               group_keys, groups_fault, seen_at)
           VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
           ON CONFLICT (user_id) DO UPDATE
           SET issuer = $3, subject = $4, domain = $5, entra_tenant_id = $6, group_keys = $7,
               groups_fault = $8, seen_at = $9
           RETURNING (SELECT groups_fault FROM identities WHERE user_id = $1) AS "fault: String""#,
        user.0,
        tenant.0,
        provider.issuer,
        person.subject,
        person.domain,
        person.entra_tenant_id,
        person.group_keys.as_deref().unwrap_or_default(),
        fault.map(|fault| fault.as_str()),
        now
    );
    let before =
        before.fetch_one(&mut *db).await.map_err(input::duplicate("identities_subject", taken))?;

    let email = account.email;
    if let Some(by) = linked_by.filter(|_| known.is_none()) {
        let detail =
            json!({ "user_id": user, "email": email, "issuer": provider.issuer, "by": by });
        audit::by_user(&mut db, user, now, AuditAction::UserLinked, detail).await?;
    }
    if let Some(fault) = fault.filter(|fault| before.as_deref() != Some(fault.as_str())) {
        let detail = json!({ "email": email, "fault": fault });
        audit::by_user(&mut db, user, now, AuditAction::UserGroupsUnread, detail).await?;
    }
    authentication::start_login(service, db, user, Method::Sso).await
}

/// Finds the account with the person's e-mail address, if a new identity may take it over, and
/// creates one if there is none. For an existing account it also says how it was linked, for the
/// audit log.
async fn by_address(
    db: &mut PgConnection,
    tenant: TenantId,
    person: &Person,
    now: Time,
) -> Result<(UserId, Option<&'static str>)> {
    let email = person.email.clone().ok_or_else(|| {
        refuse("The provider sent no e-mail address. An admin must have it send the email claim.")
    })?;
    let existing = sqlx::query!(
        r#"SELECT id, admin OR totp_step IS NOT NULL AS "guarded!" FROM users
           WHERE tenant_id = $1 AND email = $2 FOR NO KEY UPDATE"#,
        tenant.0,
        email.as_str()
    );
    if let Some(existing) = existing.fetch_optional(&mut *db).await? {
        // This is read after the lock is taken, so that it sees a link made meanwhile.
        let linked =
            sqlx::query!("SELECT subject FROM identities WHERE user_id = $1", existing.id.0);
        let linked = linked.fetch_optional(db).await?.is_some();
        if person.verified == Some(true) && !existing.guarded && !linked {
            return Ok((existing.id, Some("email")));
        }
        return Err(refuse(format!(
            "{} has an account here, which cannot be linked by its address alone. Sign in as \
             before and link it on your account page, or ask an admin for a one-time link.",
            email.as_str()
        )));
    }
    // Admins give roles by address, so no account is made for one known to be unverified.
    if person.verified == Some(false) {
        return Err(refuse(format!(
            "The provider has not verified {}. Verify it there, or ask an admin to trust the \
             provider's addresses.",
            email.as_str()
        )));
    }
    let draft =
        users::Draft { email, name: person.name.clone(), password_hash: None, admin: false };
    let user = users::insert(db, tenant, draft, now).await?;
    let detail = json!({ "user_id": user.id, "email": user.email, "admin": false });
    audit::by_user(db, user.id, now, AuditAction::UserCreated, detail).await?;
    Ok((user.id, None))
}
