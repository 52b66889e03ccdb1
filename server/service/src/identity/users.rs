//! The people of a tenant, as an admin manages them.

use std::collections::BTreeSet;

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AuditAction, CreatedUser, Invitation, NewUser, Page, Paging, Problem, ProblemKind, Search,
    TenantId, Time, User, UserId, UserUpdate,
};
use uuid::Uuid;

use crate::{
    Admin, Result,
    history::audit,
    identity::authentication::{self, lockout},
    platform::{
        input::{self, Email},
        paging::Window,
    },
};

/// A user who is not stored yet.
pub(crate) struct Draft {
    pub email: Email,
    pub name: String,
    pub password_hash: Option<String>,
    pub admin: bool,
}

pub(crate) async fn insert(
    db: &mut PgConnection,
    tenant: TenantId,
    draft: Draft,
    now: Time,
) -> Result<User> {
    let taken = Problem::conflict(format!("{} has an account already.", draft.email.as_str()));
    sqlx::query_as!(
        User,
        r#"INSERT INTO users (id, tenant_id, email, name, password_hash, admin, created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7)
         RETURNING id, email, name, admin, disabled, last_login_at,
                   false AS "totp_enabled!", false AS "linked!""#,
        Uuid::new_v4(),
        tenant.0,
        draft.email.as_str(),
        draft.name,
        draft.password_hash,
        draft.admin,
        now
    )
    .fetch_one(db)
    .await
    .map_err(input::duplicate("users_email", taken.at("email")))
}

/// Finds the person whom a request names by id or by address.
pub(crate) async fn find(
    db: &mut PgConnection,
    tenant: TenantId,
    id: Option<UserId>,
    email: Option<&str>,
) -> Result<User> {
    if id.is_none() && email.is_none() {
        return Err(Problem::invalid("email", "or user_id must name the person."));
    }
    let email = email.map(Email::parse).transpose()?;
    let found = sqlx::query_as!(
        User,
        r#"SELECT id, email, name, admin, disabled, last_login_at,
                  totp_step IS NOT NULL AS "totp_enabled!",
                  EXISTS (SELECT FROM identities WHERE user_id = id) AS "linked!"
           FROM users WHERE tenant_id = $1 AND (id = $2 OR email = $3)
             AND id = coalesce($2, id) AND email = coalesce($3, email)"#,
        tenant.0,
        id.map(|id| id.0),
        email.as_ref().map(Email::as_str)
    );
    found.fetch_optional(db).await?.ok_or_else(|| match email {
        Some(email) => Problem {
            error: format!("No user has the address {}. Add them first.", email.as_str()),
            ..Problem::not_found("user").at("email")
        },
        None => Problem::not_found("user"),
    })
}

/// The person with this address, or `None` if it has no account.
pub(crate) async fn find_if_any(
    db: &mut PgConnection,
    tenant: TenantId,
    email: &str,
) -> Result<Option<User>> {
    match find(db, tenant, None, Some(email)).await {
        Err(problem) if problem.kind == ProblemKind::NotFound => Ok(None),
        found => found.map(Some),
    }
}

/// Makes an account with no password for each address that has none, and returns those addresses.
/// They are a set, so that two transactions take their locks in the same order.
pub(crate) async fn insert_missing(
    db: &mut PgConnection,
    tenant: TenantId,
    emails: &BTreeSet<String>,
    now: Time,
) -> Result<BTreeSet<String>> {
    let created = sqlx::query_scalar!(
        "INSERT INTO users (id, tenant_id, email, created_at)
         SELECT gen_random_uuid(), $1, email, $3 FROM unnest($2::text[]) AS email
         ON CONFLICT (tenant_id, email) DO NOTHING RETURNING email",
        tenant.0,
        &Vec::from_iter(emails.iter().cloned()),
        now
    );
    Ok(BTreeSet::from_iter(created.fetch_all(db).await?))
}

pub async fn create(admin: &Admin, new: NewUser) -> Result<CreatedUser> {
    let service = admin.service();
    let email = Email::parse(&new.email)?;
    let name = input::optional_name("name", &new.name.unwrap_or_default())?;
    let password_hash = match &new.password {
        Some(password) => Some(service.passwords().hash(password).await?),
        None => None,
    };
    let draft = Draft { email, name, password_hash, admin: new.admin.unwrap_or(false) };

    let mut db = admin.pool().begin().await?;
    let user = insert(&mut db, admin.tenant(), draft, service.now()).await?;
    let invite_url = match new.password {
        Some(_) => None,
        None => Some(authentication::issue_link(service, &mut db, Some(user.id)).await?),
    };
    let detail = json!({ "user_id": user.id, "email": user.email, "admin": user.admin });
    admin.audit(&mut db, AuditAction::UserCreated, detail).await?;
    db.commit().await?;
    Ok(CreatedUser { user, invite_url })
}

/// Makes a one-time link for the person, which replaces their last one.
pub async fn invite(admin: &Admin, id: UserId) -> Result<Invitation> {
    let mut db = admin.pool().begin().await?;
    let user = find(&mut db, admin.tenant(), Some(id), None).await?;
    let invite_url = authentication::issue_link(admin.service(), &mut db, Some(id)).await?;
    admin
        .audit(&mut db, AuditAction::UserInvited, json!({ "user_id": id, "email": user.email }))
        .await?;
    db.commit().await?;
    Ok(Invitation { invite_url })
}

/// One page of the users who match the search, in the order of their e-mail addresses.
pub async fn list(admin: &Admin, search: &Search, paging: &Paging) -> Result<Page<User>> {
    let window = Window::<String>::new(paging)?;
    let users = sqlx::query_as!(
        User,
        r#"SELECT id, email, name, admin, disabled, last_login_at,
                  totp_step IS NOT NULL AS "totp_enabled!",
                  EXISTS (SELECT FROM identities WHERE user_id = id) AS "linked!"
           FROM users WHERE tenant_id = $1 AND email > $2
             AND (strpos(email, $3) > 0 OR strpos(lower(name), lower($4)) > 0)
           ORDER BY email LIMIT $5"#,
        admin.tenant().0,
        window.after.as_deref().unwrap_or_default(),
        search.text().to_lowercase(),
        search.text(),
        window.rows()
    )
    .fetch_all(admin.pool())
    .await?;
    Ok(window.page(users.into_iter().map(|user| (user.email.clone(), user))))
}

pub async fn update(admin: &Admin, id: UserId, update: UserUpdate) -> Result<User> {
    let name = update.name.map(|name| input::optional_name("name", &name)).transpose()?;
    let tenant = admin.tenant();
    let mut db = lockout::begin(admin).await?;
    let before = find(&mut db, tenant, Some(id), None).await?;
    let after = User {
        name: name.unwrap_or_else(|| before.name.clone()),
        admin: update.admin.unwrap_or(before.admin),
        disabled: update.disabled.unwrap_or(before.disabled),
        ..before.clone()
    };
    let Some(changes) = audit::differences(&before, &after) else { return Ok(before) };
    sqlx::query!(
        "UPDATE users SET name = $2, admin = $3, disabled = $4 WHERE id = $1",
        id.0,
        after.name,
        after.admin,
        after.disabled
    )
    .execute(&mut *db)
    .await?;
    if !has_admin(&mut db, tenant).await? {
        return Err(Problem::conflict("This would leave no admin. Make someone else one first."));
    }
    if before.admin && (!after.admin || after.disabled) {
        lockout::require_admin_can_sign_in(&mut db, admin).await?;
        sqlx::query!("DELETE FROM api_keys WHERE user_id = $1", id.0).execute(&mut *db).await?;
    }
    if after.disabled {
        authentication::end_logins_and_grants(&mut db, id, admin.service().now()).await?;
        authentication::end_link(&mut db, id).await?;
    }
    let detail = json!({ "user_id": id, "email": after.email, "changes": changes });
    admin.audit(&mut db, AuditAction::UserUpdated, detail).await?;
    db.commit().await?;
    Ok(after)
}

/// Whether the tenant has an admin who is not disabled.
pub(crate) async fn has_admin(db: &mut PgConnection, tenant: TenantId) -> Result<bool> {
    let any = sqlx::query!(
        "SELECT id FROM users WHERE tenant_id = $1 AND admin AND NOT disabled LIMIT 1",
        tenant.0
    );
    Ok(any.fetch_optional(db).await?.is_some())
}

/// Turns off the second factor of someone who has lost their authenticator and recovery codes.
pub async fn reset_totp(admin: &Admin, id: UserId) -> Result<()> {
    let mut db = admin.pool().begin().await?;
    let user = find(&mut db, admin.tenant(), Some(id), None).await?;
    if user.totp_enabled {
        authentication::totp::clear(&mut db, id).await?;
        let detail = json!({ "user_id": id, "email": user.email });
        admin.audit(&mut db, AuditAction::UserTotpDisabled, detail).await?;
    }
    Ok(db.commit().await?)
}

/// Ends the person's logins and grants. They may sign in again.
pub async fn sign_out(admin: &Admin, id: UserId) -> Result<()> {
    let mut db = admin.pool().begin().await?;
    let user = find(&mut db, admin.tenant(), Some(id), None).await?;
    if authentication::end_logins_and_grants(&mut db, id, admin.service().now()).await? {
        let detail = json!({ "user_id": id, "email": user.email });
        admin.audit(&mut db, AuditAction::UserSignedOutEverywhere, detail).await?;
    }
    Ok(db.commit().await?)
}
