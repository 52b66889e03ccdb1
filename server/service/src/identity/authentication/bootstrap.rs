//! The first tenant and its first admin. No default password exists.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Time, UserId};

use super::issue_link;
use crate::{
    Result, Service,
    history::audit::{self, Entry},
    identity::{tenants, users},
    platform::input::Email,
};

/// If the first tenant has no admin, this creates one from `credentials` (an e-mail address and a
/// password). Without credentials, it returns a link at which one can be created.
pub async fn bootstrap(
    service: &Service,
    credentials: Option<(&str, &str)>,
) -> Result<Option<String>> {
    let mut db = service.pool().begin().await?;
    let tenant = tenants::lock_first(&mut db, service.now()).await?;
    let link = match credentials {
        _ if users::has_admin(&mut db, tenant).await? => None,
        Some((email, password)) => {
            let email = Email::parse(email)?;
            let hash = service.passwords().hash(password).await?;
            create_first_admin(&mut db, email, hash, service.now()).await?;
            None
        }
        None => Some(issue_link(service, &mut db, None).await?),
    };
    db.commit().await?;
    Ok(link)
}

/// Creates the first tenant's admin. It returns `None` if there is an admin already.
pub(super) async fn create_first_admin(
    db: &mut PgConnection,
    email: Email,
    password_hash: String,
    now: Time,
) -> Result<Option<UserId>> {
    let tenant = tenants::lock_first(db, now).await?;
    if users::has_admin(db, tenant).await? {
        return Ok(None);
    }
    let password_hash = Some(password_hash);
    let draft = users::Draft { email, name: String::new(), password_hash, admin: true };
    let user = users::insert(db, tenant, draft, now).await?;
    sqlx::query!("DELETE FROM one_time_links WHERE user_id IS NULL").execute(&mut *db).await?;
    let detail = json!({ "user_id": user.id, "email": user.email, "admin": true });
    audit::record(db, Entry::new(tenant, now, AuditAction::UserCreated, detail)).await?;
    Ok(Some(user.id))
}
