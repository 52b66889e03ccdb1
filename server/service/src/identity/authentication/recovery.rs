//! Lets the operator restore the access of an admin who is locked out.

use serde_json::json;
use toolgate_types::{AuditAction, Problem, ProblemKind};

use super::issue_link;
use crate::{
    Result, Service,
    history::audit::{self, Entry},
    identity::users,
    platform::input::{self, Email},
};

/// Enables the admin, and returns a link that sets their password, clears their second factor and
/// signs them in, even while passwords are off. `tenant` is a name or an id.
pub async fn reset_admin(service: &Service, email: &str, tenant: Option<&str>) -> Result<String> {
    let email = Email::parse(email)?;
    let email = email.as_str();
    let tenant = tenant.map(|name| input::name("tenant", name)).transpose()?;
    let mut db = service.pool().begin().await?;
    let accounts = sqlx::query!(
        "SELECT u.id, u.tenant_id, u.admin, u.disabled, t.name AS tenant_name
         FROM users u JOIN tenants t ON t.id = u.tenant_id
         WHERE u.email = $1 AND u.deleted_at IS NULL
           AND ($2::text IS NULL OR lower($2) IN (lower(t.name), t.id::text))
         ORDER BY lower(t.name) FOR NO KEY UPDATE OF u",
        email,
        tenant
    )
    .fetch_all(&mut *db)
    .await?;

    let admins: Vec<_> = accounts.iter().filter(|account| account.admin).collect();
    let place = tenant.map(|name| format!(" in a tenant named {name}")).unwrap_or_default();
    let admin = match admins[..] {
        [admin] => admin,
        [] if accounts.is_empty() => {
            let error = format!("No account has the address {email}{place}. Check the spelling.");
            return Err(Problem::new(ProblemKind::NotFound, error));
        }
        [] => {
            let error = format!("{email} is not an admin{place}. An admin can invite them again.");
            return Err(Problem::new(ProblemKind::Forbidden, error));
        }
        _ => {
            let names: Vec<_> = admins.iter().map(|admin| admin.tenant_name.as_str()).collect();
            return Err(Problem::conflict(format!(
                "{email} is an admin of several tenants: {}. Choose one with --tenant.",
                names.join(", ")
            )));
        }
    };

    users::end_if_due(service, &mut db, admin.tenant_id, admin.id).await?;
    // A leaked password may be why the account was disabled, so it must not work again.
    sqlx::query!(
        "UPDATE users SET disabled = false, disabled_by = NULL, expires_at = NULL, password_hash = NULL
         WHERE id = $1 AND disabled",
        admin.id.0
    )
    .execute(&mut *db)
    .await?;
    let link = issue_link(service, &mut db, Some(admin.id)).await?;
    sqlx::query!("UPDATE one_time_links SET recovery = true WHERE user_id = $1", admin.id.0)
        .execute(&mut *db)
        .await?;
    let detail = json!({ "user_id": admin.id, "email": email, "was_disabled": admin.disabled });
    let entry = Entry::new(admin.tenant_id, service.now(), AuditAction::AdminReset, detail);
    audit::record(&mut db, entry).await?;
    db.commit().await?;
    Ok(link)
}
