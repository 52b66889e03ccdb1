//! The people of a tenant, as an admin manages them.

mod edit;
mod ends;
mod invitations;
mod read;

use std::collections::BTreeSet;

pub use edit::update;
pub(crate) use edit::{DisabledBy, change, erase, retire};
pub(crate) use ends::{end_if_due, end_those_due};
pub use invitations::{invitations_csv, invite_all};
pub(crate) use read::{find, find_if_any, has_own_rights, lock, lock_all};
pub use read::{get, list, names, shut_out};
use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AuditAction, CreatedUser, Invitation, NewUser, Problem, TenantId, Time, User, UserId,
};
use uuid::Uuid;

use crate::{
    Admin, Result,
    identity::authentication,
    platform::input::{self, Email},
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
    let id = UserId(Uuid::new_v4());
    sqlx::query!(
        "INSERT INTO users (id, tenant_id, email, name, password_hash, admin, created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7)",
        id.0,
        tenant.0,
        draft.email.as_str(),
        draft.name,
        draft.password_hash,
        draft.admin,
        now
    )
    .execute(&mut *db)
    .await
    .map_err(address_taken(draft.email.as_str()))?;
    find(db, tenant, Some(id), None, now).await
}

/// Makes a function for `map_err`, for a statement that gives someone this address.
fn address_taken(email: &str) -> impl FnOnce(sqlx::Error) -> Problem {
    let taken = Problem::conflict(format!("{email} has an account already."));
    input::duplicate("users_email", taken.at("email"))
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
         ON CONFLICT (tenant_id, email) WHERE deleted_at IS NULL DO NOTHING RETURNING email",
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
    let auditor = new.auditor.unwrap_or(false);
    let expires_at = new.expires_at.map(|end| edit::future_end(end, service.now())).transpose()?;

    let mut db = admin.pool().begin().await?;
    let user = insert(&mut db, admin.tenant(), draft, service.now()).await?;
    let user = User { auditor, expires_at, ..user };
    sqlx::query!(
        "UPDATE users SET auditor = $2, expires_at = $3 WHERE id = $1",
        user.id.0,
        auditor,
        expires_at
    )
    .execute(&mut *db)
    .await?;
    let invite_url = match new.password {
        Some(_) => None,
        None => Some(authentication::issue_link(service, &mut db, Some(user.id)).await?),
    };
    let mut detail = json!({ "user_id": user.id, "email": user.email, "admin": user.admin });
    if auditor || expires_at.is_some() {
        detail["auditor"] = json!(auditor);
        detail["expires_at"] = json!(expires_at);
    }
    admin.audit(&mut db, AuditAction::UserCreated, detail).await?;
    db.commit().await?;
    Ok(CreatedUser { user, invite_url })
}

/// Makes a one-time link for the person, which replaces their last one.
pub async fn invite(admin: &Admin, id: UserId) -> Result<Invitation> {
    let mut db = admin.pool().begin().await?;
    let user = find(&mut db, admin.tenant(), Some(id), None, admin.service().now()).await?;
    let invite_url = authentication::issue_link(admin.service(), &mut db, Some(id)).await?;
    admin
        .audit(&mut db, AuditAction::UserInvited, json!({ "user_id": id, "email": user.email }))
        .await?;
    db.commit().await?;
    Ok(Invitation { invite_url })
}

/// Whether the tenant has an admin who is not disabled, and whose account does not end.
pub(crate) async fn has_admin(db: &mut PgConnection, tenant: TenantId) -> Result<bool> {
    let any = sqlx::query!(
        "SELECT id FROM users WHERE tenant_id = $1 AND admin AND NOT disabled AND expires_at IS NULL
         LIMIT 1",
        tenant.0
    );
    Ok(any.fetch_optional(db).await?.is_some())
}

/// Turns off the second factor of someone who has lost their authenticator and recovery codes.
pub async fn reset_totp(admin: &Admin, id: UserId) -> Result<()> {
    let mut db = admin.pool().begin().await?;
    let user = find(&mut db, admin.tenant(), Some(id), None, admin.service().now()).await?;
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
    let user = find(&mut db, admin.tenant(), Some(id), None, admin.service().now()).await?;
    if authentication::end_logins_and_grants(&mut db, id, admin.service().now()).await? {
        let detail = json!({ "user_id": id, "email": user.email });
        admin.audit(&mut db, AuditAction::UserSignedOutEverywhere, detail).await?;
    }
    Ok(db.commit().await?)
}
