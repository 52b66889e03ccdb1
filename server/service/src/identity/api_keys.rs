//! Keys for automation. A key acts as the admin who made it, for as long as they are one.

use chrono::TimeDelta;
use serde_json::json;
use toolgate_types::{
    ApiKey, ApiKeyId, AuditAction, CreatedApiKey, KeyAccess, NewApiKey, Problem, ProblemKind,
    TenantId, UserId,
};
use uuid::Uuid;

use crate::{
    Admin, Auditor, Result, Secret, Service,
    platform::{crypto::sha256, input},
};

/// The start of every key. It lets a secret scanner recognise one, and lets authentication tell one
/// from an admin token.
pub(crate) const PREFIX: &str = "tgk_";
const USUAL_LIFETIME: TimeDelta = TimeDelta::days(90);
const MAX_LIFETIME: TimeDelta = TimeDelta::days(732);

/// A key that works now.
#[derive(Clone)]
pub(crate) struct Key {
    pub name: String,
    pub access: KeyAccess,
    pub tenant_id: TenantId,
    /// The admin who made it.
    pub user_id: UserId,
    pub email: String,
}

/// Finds the key that a request came with, and notes its use.
pub(crate) async fn authenticate(service: &Service, key: &str) -> Result<Key> {
    let found = sqlx::query_as!(
        Key,
        "WITH used AS (
             UPDATE api_keys SET last_used_at = $2 WHERE hash = $1 AND expires_at > $2
               AND coalesce(last_used_at < $2 - interval '1 minute', true)
         )
         SELECT k.name, k.access, k.tenant_id, k.user_id, u.email
         FROM api_keys k JOIN users u ON u.id = k.user_id
         WHERE k.hash = $1 AND k.expires_at > $2 AND u.admin AND is_enabled(u, $2)",
        sha256(key),
        service.now()
    );
    let advice = "This API key is unknown, expired or revoked, or its maker is no admin now.";
    found.fetch_optional(service.pool()).await?.ok_or_else(|| Problem::unauthenticated(advice))
}

/// Lists the tenant's keys. An expired key is listed until it is revoked.
pub async fn list(auditor: &Auditor) -> Result<Vec<ApiKey>> {
    let keys = sqlx::query_as!(
        ApiKey,
        "SELECT k.id, k.name, k.access, u.email AS created_by, k.created_at, k.expires_at,
                k.last_used_at
         FROM api_keys k JOIN users u ON u.id = k.user_id
         WHERE k.tenant_id = $1 ORDER BY lower(k.name)",
        auditor.tenant().0
    );
    Ok(keys.fetch_all(auditor.pool()).await?)
}

pub async fn create(admin: &Admin, new: NewApiKey) -> Result<CreatedApiKey> {
    let name = input::name("name", &new.name)?;
    let now = admin.service().now();
    let expires_at = input::time("expires_at", new.expires_at.unwrap_or(now + USUAL_LIFETIME))?;
    if expires_at <= now || expires_at > now + MAX_LIFETIME {
        return Err(Problem::invalid("expires_at", "must lie within the next two years."));
    }
    if admin.api_key().is_some() {
        let error = "An API key cannot make another, which could outlive it. Sign in to make one.";
        return Err(Problem::new(ProblemKind::Forbidden, error));
    }
    let key = format!("{PREFIX}{}", Secret::generate().expose());
    let taken = Problem::conflict(format!("A key named {name} exists already.")).at("name");
    let mut db = admin.pool().begin().await?;
    let details = sqlx::query_as!(
        ApiKey,
        r#"INSERT INTO api_keys (id, tenant_id, user_id, name, hash, created_at, expires_at,
                                 through_sso, access)
           SELECT $1, $2, $3, $4, $5, $6, $7, through_sso, $9 FROM logins WHERE id = $8 FOR SHARE
           RETURNING id, name, access, (SELECT email FROM users WHERE id = $3) AS "created_by!",
                     created_at, expires_at, last_used_at"#,
        Uuid::new_v4(),
        admin.tenant().0,
        admin.id().0,
        name,
        sha256(&key),
        now,
        expires_at,
        admin.login().map(|id| id.0),
        new.access.unwrap_or(KeyAccess::Full).as_str()
    );
    let details =
        details.fetch_optional(&mut *db).await.map_err(input::duplicate("api_keys_name", taken))?;
    let details = details.ok_or_else(|| Problem::unauthenticated("Sign in first."))?;
    let detail = json!({ "name": name, "access": details.access, "expires_at": expires_at });
    admin.audit(&mut db, AuditAction::ApiKeyCreated, detail).await?;
    db.commit().await?;
    Ok(CreatedApiKey { details, key })
}

pub async fn revoke(admin: &Admin, id: ApiKeyId) -> Result<()> {
    let mut db = admin.pool().begin().await?;
    let name = sqlx::query_scalar!(
        "DELETE FROM api_keys WHERE id = $1 AND tenant_id = $2 RETURNING name",
        id.0,
        admin.tenant().0
    );
    let name = name.fetch_optional(&mut *db).await?.ok_or_else(|| Problem::not_found("API key"))?;
    admin.audit(&mut db, AuditAction::ApiKeyRevoked, json!({ "name": name })).await?;
    Ok(db.commit().await?)
}
