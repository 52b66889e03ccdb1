//! How a tenant's people sign in, as its admin sets it.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AuditAction, GroupProblem, GroupsFault, NewProvider, Problem, Provider, ProviderFailure,
    SignInChange, SignInImpact, SignInSettings, SignInUpdate,
};

use super::{
    impact::{self, Before},
    provider::{self, Stored},
    provider_check::objection_to_client,
};
use crate::{
    Admin, Auditor, Result, Staff,
    history::audit,
    identity::{authentication::lockout, grant_age},
    platform::{crypto::Purpose, input},
};

const MAX_GRANT_DAYS: i32 = 3_650;

pub async fn get(auditor: &Auditor) -> Result<SignInSettings> {
    load(auditor, &mut *auditor.pool().acquire().await?).await
}

async fn load(staff: &Staff, db: &mut PgConnection) -> Result<SignInSettings> {
    let tenant = staff.tenant();
    let row = sqlx::query!(
        "SELECT passwords_enabled, max_grant_days, failure, failed_at
         FROM tenants LEFT JOIN providers ON tenant_id = id WHERE id = $1",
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
        provider: Stored::load(staff.service(), db, tenant).await?.map(|stored| stored.provider),
        redirect_uri: provider::redirect_uri(staff.service(), tenant),
        passwords_enabled: row.passwords_enabled,
        max_grant_days: row.max_grant_days,
        provider_failure: row
            .failure
            .zip(row.failed_at)
            .map(|(cause, at)| ProviderFailure { cause, at }),
    })
}

/// Says whom a change would affect, by making it and rolling it back.
pub async fn preview(admin: &Admin, change: SignInChange) -> Result<SignInImpact> {
    let mut db = lockout::begin(admin.actor()).await?;
    let impact = write_and_compare(admin, &mut db, change).await?;
    db.rollback().await?;
    Ok(impact)
}

pub async fn apply(admin: &Admin, change: SignInChange) -> Result<SignInSettings> {
    let mut db = lockout::begin(admin.actor()).await?;
    write(admin, &mut db, change).await?;
    let settings = load(admin, &mut db).await?;
    db.commit().await?;
    Ok(settings)
}

/// Like [`apply`]. It fails if the stored provider is not the one that the admin was shown, or if
/// the change now reaches further than its preview did.
pub async fn apply_as_shown(
    admin: &Admin,
    change: SignInChange,
    provider: Option<&Provider>,
    shown: &SignInImpact,
) -> Result<()> {
    let mut db = lockout::begin(admin.actor()).await?;
    let is_about_provider = !matches!(change, SignInChange::Update(_));
    if is_about_provider && load(admin, &mut db).await?.provider.as_ref() != provider {
        return Err(Problem::changed_since_shown("Single sign-on"));
    }
    if impact::exceeds(&write_and_compare(admin, &mut db, change).await?, shown) {
        return Err(Problem::changed_since_shown("The list of those affected"));
    }
    Ok(db.commit().await?)
}

async fn write_and_compare(
    admin: &Admin,
    db: &mut PgConnection,
    change: SignInChange,
) -> Result<SignInImpact> {
    let before = Before::read(db, admin).await?;
    write(admin, db, change).await?;
    before.compare(db, admin).await
}

async fn write(admin: &Admin, db: &mut PgConnection, change: SignInChange) -> Result<()> {
    match change {
        SignInChange::Update(fields) => update(admin, db, fields).await,
        SignInChange::SetProvider(new) => set_provider(admin, db, *new).await,
        SignInChange::RemoveProvider => remove_provider(admin, db).await,
    }
}

async fn update(admin: &Admin, db: &mut PgConnection, update: SignInUpdate) -> Result<()> {
    if update.max_grant_days.is_some_and(|days| !(1..=MAX_GRANT_DAYS).contains(&days)) {
        return Err(Problem::invalid("max_grant_days", format!("must be 1 to {MAX_GRANT_DAYS}.")));
    }
    let tenant = admin.tenant();
    let before = load(admin, db).await?;
    let after = SignInSettings {
        passwords_enabled: update.passwords_enabled.unwrap_or(before.passwords_enabled),
        max_grant_days: update.max_grant_days.unwrap_or(before.max_grant_days),
        ..before.clone()
    };
    let Some(changes) = audit::differences(&before, &after) else { return Ok(()) };
    let ends_passwords = before.passwords_enabled && !after.passwords_enabled;
    if ends_passwords {
        sqlx::query!(
            "DELETE FROM logins l USING users u
             WHERE u.id = l.user_id AND u.tenant_id = $1 AND NOT l.through_sso",
            tenant.0
        )
        .execute(&mut *db)
        .await?;
    }
    grant_age::settle(db, tenant, None, admin.service().now()).await?;
    sqlx::query!(
        "UPDATE tenants SET passwords_enabled = $2, max_grant_days = $3 WHERE id = $1",
        tenant.0,
        after.passwords_enabled,
        after.max_grant_days
    )
    .execute(&mut *db)
    .await?;
    if ends_passwords {
        lockout::require_admin_can_sign_in(db, tenant).await?;
        lockout::require_provider_works(db, tenant).await?;
    }
    admin.audit(db, AuditAction::SignInUpdated, json!({ "changes": changes })).await
}

async fn set_provider(admin: &Admin, db: &mut PgConnection, mut new: NewProvider) -> Result<()> {
    let service = admin.service();
    let tenant = admin.tenant();
    let typed = new.client_secret.take().filter(|secret| !secret.trim().is_empty());
    let typed = typed.map(|secret| input::prose("client_secret", &secret)).transpose()?;
    let provider = provider::check(new)?;
    let admin_could_sign_in = lockout::admin_can_sign_in(db, tenant).await?;
    let before = Stored::load(service, db, tenant).await?;
    let kept = before.as_ref().filter(|before| before.provider.issuer == provider.issuer);
    // A new client id can break links, since Entra ID gives a person another subject for each
    // client.
    let client_id_changed =
        kept.is_some_and(|before| before.provider.client_id != provider.client_id);
    let is_only_way_in = admin_could_sign_in && !lockout::admin_has_password(db, tenant).await?;
    if client_id_changed && is_only_way_in {
        let error = "A new client id can undo every link, yours too. First turn passwords on, and \
                     see that an admin has one.";
        return Err(Problem::conflict(error).at("client_id"));
    }
    let kept = kept.map(|before| &before.secret);
    let secret = typed.as_ref().or(kept);
    let secret =
        secret.ok_or_else(|| Problem::invalid("client_secret", "is needed for a new issuer."))?;
    let new_secret = kept != Some(secret);
    sqlx::query!(
        "INSERT INTO providers (tenant_id, label, issuer, client_id, sealed_secret, admission,
             allowed_domains, entra_tenant_id, trust_emails, groups_claim, extra_scopes)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
         ON CONFLICT (tenant_id) DO UPDATE
         SET label = $2, issuer = $3, client_id = $4, sealed_secret = $5, admission = $6,
             allowed_domains = $7, entra_tenant_id = $8, trust_emails = $9, groups_claim = $10,
             extra_scopes = $11, failure = NULL, failed_at = NULL,
             in_doubt = providers.in_doubt OR providers.extra_scopes <> $11 OR $12",
        tenant.0,
        provider.label,
        provider.issuer,
        provider.client_id,
        service.secret_key().seal(Purpose::ProviderSecret, tenant, secret.as_bytes())?,
        provider.admission.as_str(),
        &provider.allowed_domains,
        provider.entra_tenant_id,
        provider.trust_emails,
        provider.groups_claim,
        &provider.extra_scopes,
        new_secret
    )
    .execute(&mut *db)
    .await?;
    if admin_could_sign_in {
        lockout::require_admin_can_sign_in(db, tenant).await?;
    }
    if new_secret && is_only_way_in {
        require_secret_not_refused(admin, db).await?;
    }
    let changes = audit::differences(&before.as_ref().map(|it| &it.provider), &Some(&provider));
    if changes.is_some() || new_secret {
        let changes = changes.unwrap_or_else(|| json!({}));
        let detail =
            json!({ "issuer": provider.issuer, "changes": changes, "new_secret": new_secret });
        admin.audit(db, AuditAction::ProviderUpdated, detail).await?;
    }
    Ok(())
}

/// Where admins sign in only through the provider, a mistyped secret would lock them all out.
async fn require_secret_not_refused(admin: &Admin, db: &mut PgConnection) -> Result<()> {
    let Some(stored) = Stored::load(admin.service(), db, admin.tenant()).await? else {
        return Ok(());
    };
    let Some(objection) = objection_to_client(&stored).await else { return Ok(()) };
    let error = format!("With this secret, no admin could sign in. {}", objection.for_admins());
    Err(Problem::conflict(error).at("client_secret"))
}

/// Removes the tenant's provider. People's links to it are kept, and work again if the same issuer
/// is set up later.
async fn remove_provider(admin: &Admin, db: &mut PgConnection) -> Result<()> {
    let issuer = sqlx::query_scalar!(
        "DELETE FROM providers WHERE tenant_id = $1 RETURNING issuer",
        admin.tenant().0
    );
    if let Some(issuer) = issuer.fetch_optional(&mut *db).await? {
        lockout::require_admin_can_sign_in(db, admin.tenant()).await?;
        admin.audit(db, AuditAction::ProviderRemoved, json!({ "issuer": issuer })).await?;
    }
    Ok(())
}
