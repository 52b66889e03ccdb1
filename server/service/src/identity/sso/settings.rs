//! How a tenant's people sign in, as its admin sets it.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AuditAction, GroupProblem, GroupsFault, NewProvider, Problem, Provider, SignInSettings,
    SignInUpdate,
};

use super::provider::{self, Stored};
use crate::{
    Admin, Result,
    history::audit,
    identity::authentication::lockout,
    platform::{crypto::Purpose, input},
};

const MAX_GRANT_DAYS: i32 = 3_650;

pub async fn get(admin: &Admin) -> Result<SignInSettings> {
    load(admin, &mut *admin.pool().acquire().await?).await
}

async fn load(admin: &Admin, db: &mut PgConnection) -> Result<SignInSettings> {
    let tenant = admin.tenant();
    let row = sqlx::query!(
        "SELECT passwords_enabled, max_grant_days FROM tenants WHERE id = $1",
        tenant.0
    );
    let row = row.fetch_one(&mut *db).await?;
    let problems = sqlx::query_as!(
        GroupProblem,
        r#"SELECT u.email, i.groups_fault AS "fault!: GroupsFault", i.seen_at AS at
           FROM identities i JOIN providers USING (tenant_id, issuer)
           JOIN users u ON u.id = i.user_id
           WHERE i.tenant_id = $1 AND i.groups_fault IS NOT NULL AND NOT u.disabled
           ORDER BY i.seen_at DESC LIMIT 20"#,
        tenant.0
    );
    Ok(SignInSettings {
        group_problems: problems.fetch_all(&mut *db).await?,
        provider: Stored::load(admin.service(), db, tenant).await?.map(|stored| stored.provider),
        redirect_uri: provider::redirect_uri(admin.service(), tenant),
        passwords_enabled: row.passwords_enabled,
        max_grant_days: row.max_grant_days,
    })
}

pub async fn update(admin: &Admin, update: SignInUpdate) -> Result<SignInSettings> {
    if update.max_grant_days.is_some_and(|days| !(1..=MAX_GRANT_DAYS).contains(&days)) {
        return Err(Problem::invalid("max_grant_days", format!("must be 1 to {MAX_GRANT_DAYS}.")));
    }
    let tenant = admin.tenant();
    let mut db = lockout::begin(admin).await?;
    let before = load(admin, &mut db).await?;
    let after = SignInSettings {
        passwords_enabled: update.passwords_enabled.unwrap_or(before.passwords_enabled),
        max_grant_days: update.max_grant_days.unwrap_or(before.max_grant_days),
        ..before.clone()
    };
    let Some(changes) = audit::differences(&before, &after) else { return Ok(before) };
    // Grants past the old maximum age are revoked first, so that a longer one cannot revive them.
    sqlx::query!(
        "UPDATE grants g SET revoked_at = $2
         WHERE tenant_id = $1 AND revoked_at IS NULL AND grant_end(g) <= $2",
        tenant.0,
        admin.service().now()
    )
    .execute(&mut *db)
    .await?;
    sqlx::query!(
        "UPDATE tenants SET passwords_enabled = $2, max_grant_days = $3 WHERE id = $1",
        tenant.0,
        after.passwords_enabled,
        after.max_grant_days
    )
    .execute(&mut *db)
    .await?;
    if before.passwords_enabled && !after.passwords_enabled {
        lockout::require_admin_can_sign_in(&mut db, admin).await?;
    }
    admin.audit(&mut db, AuditAction::SignInUpdated, json!({ "changes": changes })).await?;
    db.commit().await?;
    Ok(after)
}

pub async fn set_provider(admin: &Admin, new: NewProvider) -> Result<SignInSettings> {
    replace_provider(admin, new, |_| true).await
}

/// Like [`set_provider`]. It fails if the stored provider is not the one that the admin was shown.
pub async fn set_provider_as_shown(
    admin: &Admin,
    new: NewProvider,
    shown: Option<&Provider>,
) -> Result<SignInSettings> {
    replace_provider(admin, new, |stored| stored == shown).await
}

async fn replace_provider(
    admin: &Admin,
    mut new: NewProvider,
    is_expected: impl Fn(Option<&Provider>) -> bool,
) -> Result<SignInSettings> {
    let service = admin.service();
    let tenant = admin.tenant();
    let typed = new.client_secret.take().filter(|secret| !secret.trim().is_empty());
    let typed = typed.map(|secret| input::prose("client_secret", &secret)).transpose()?;
    let provider = provider::check(new)?;
    let mut db = lockout::begin(admin).await?;
    let admin_could_sign_in = lockout::admin_can_sign_in(&mut db, admin).await?;
    let before = Stored::load(service, &mut db, tenant).await?;
    if !is_expected(before.as_ref().map(|before| &before.provider)) {
        return Err(Problem::changed_since_shown("Single sign-on"));
    }
    let kept = before.as_ref().filter(|before| before.provider.issuer == provider.issuer);
    // A new client id can break links, since Entra ID gives a person another subject for each
    // client.
    let client_id_changed =
        kept.is_some_and(|before| before.provider.client_id != provider.client_id);
    if client_id_changed && !load(admin, &mut db).await?.passwords_enabled {
        let error = "A new client id can undo every link, yours too. Turn passwords on first.";
        return Err(Problem::conflict(error).at("client_id"));
    }
    let kept = kept.map(|before| &before.secret);
    let secret = typed.as_ref().or(kept);
    let secret =
        secret.ok_or_else(|| Problem::invalid("client_secret", "is needed for a new issuer."))?;
    sqlx::query!(
        "INSERT INTO providers (tenant_id, label, issuer, client_id, sealed_secret, admission,
             allowed_domains, entra_tenant_id, trust_emails, groups_claim, extra_scopes)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
         ON CONFLICT (tenant_id) DO UPDATE
         SET label = $2, issuer = $3, client_id = $4, sealed_secret = $5, admission = $6,
             allowed_domains = $7, entra_tenant_id = $8, trust_emails = $9, groups_claim = $10,
             extra_scopes = $11",
        tenant.0,
        provider.label,
        provider.issuer,
        provider.client_id,
        service.secret_key().seal(Purpose::ProviderSecret, secret.as_bytes())?,
        provider.admission.as_str(),
        &provider.allowed_domains,
        provider.entra_tenant_id,
        provider.trust_emails,
        provider.groups_claim,
        &provider.extra_scopes
    )
    .execute(&mut *db)
    .await?;
    if admin_could_sign_in {
        lockout::require_admin_can_sign_in(&mut db, admin).await?;
    }
    let changes = audit::differences(&before.as_ref().map(|it| &it.provider), &Some(&provider));
    let new_secret = kept != Some(secret);
    if changes.is_some() || new_secret {
        let changes = changes.unwrap_or_else(|| json!({}));
        let detail =
            json!({ "issuer": provider.issuer, "changes": changes, "new_secret": new_secret });
        admin.audit(&mut db, AuditAction::ProviderUpdated, detail).await?;
    }
    let settings = load(admin, &mut db).await?;
    db.commit().await?;
    Ok(settings)
}

/// Removes the tenant's provider. People's links to it are kept, and work again if the same issuer
/// is set up later.
pub async fn remove_provider(admin: &Admin) -> Result<()> {
    let mut db = lockout::begin(admin).await?;
    let issuer = sqlx::query_scalar!(
        "DELETE FROM providers WHERE tenant_id = $1 RETURNING issuer",
        admin.tenant().0
    );
    if let Some(issuer) = issuer.fetch_optional(&mut *db).await? {
        lockout::require_admin_can_sign_in(&mut db, admin).await?;
        admin.audit(&mut db, AuditAction::ProviderRemoved, json!({ "issuer": issuer })).await?;
    }
    Ok(db.commit().await?)
}
