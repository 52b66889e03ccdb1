//! Tenants. Users, resource servers and all below them belong to one.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Problem, TenantId, Time};
use uuid::Uuid;

use crate::{
    Result, Service,
    history::audit::{self, Entry},
    identity::{authentication, users},
    platform::input::{self, Email},
};

const FIRST_NAME: &str = "default";

/// Returns the first tenant, and creates it if need be. Its row stays locked until the transaction
/// ends.
pub(crate) async fn lock_first(db: &mut PgConnection, now: Time) -> Result<TenantId> {
    sqlx::query!(
        "INSERT INTO tenants (id, name, is_first, created_at) VALUES ($1, $2, true, $3)
         ON CONFLICT DO NOTHING",
        Uuid::new_v4(),
        FIRST_NAME,
        now
    )
    .execute(&mut *db)
    .await?;
    let first = sqlx::query_scalar!("SELECT id FROM tenants WHERE is_first FOR NO KEY UPDATE");
    Ok(first.fetch_one(db).await?)
}

/// Creates a tenant with one admin, and returns the link at which that admin sets a password.
pub async fn create(service: &Service, name: &str, admin_email: &str) -> Result<String> {
    let name = input::name("name", name)?;
    let email = Email::parse(admin_email)?;
    let tenant = TenantId(Uuid::new_v4());
    let now = service.now();
    let mut db = service.pool().begin().await?;
    lock_first(&mut db, now).await?;
    let taken = Problem::conflict(format!("A tenant named {name} exists. Choose another name."));
    sqlx::query!(
        "INSERT INTO tenants (id, name, created_at) VALUES ($1, $2, $3)",
        tenant.0,
        name,
        now
    )
    .execute(&mut *db)
    .await
    .map_err(input::duplicate("tenants_name", taken))?;
    let admin = users::Draft { email, name: String::new(), password_hash: None, admin: true };
    let admin = users::insert(&mut db, tenant, admin, now).await?;
    let link = authentication::issue_link(service, &mut db, Some(admin.id)).await?;
    let detail = json!({ "name": name, "admin_email": admin.email });
    audit::record(&mut db, Entry::new(tenant, now, AuditAction::TenantCreated, detail)).await?;
    db.commit().await?;
    Ok(link)
}
