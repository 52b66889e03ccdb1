//! Sending a browser to the provider.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use serde_json::json;
use toolgate_types::{LoginId, Problem, ProblemKind, SignInOptions, TenantId, is_local_path};

use super::{
    protocol::{Proofs, Session},
    provider::Stored,
};
use crate::{
    Admin, Member, Result, Secret, Service,
    identity::authentication,
    platform::{
        crypto::{Purpose, base64url, sha256},
        limits::{self, Rate},
    },
};

const LIFETIME: TimeDelta = TimeDelta::minutes(15);

pub enum Start<'a> {
    /// `tenant` is a name or an id, and `next` a path of Toolgate's own.
    SignIn {
        tenant: Option<&'a str>,
        next: &'a str,
    },
    Link(&'a Member),
    /// The token of a one-time link.
    Invitation(&'a str),
    /// Shows what the provider sends, and changes nothing.
    Trial(&'a Admin),
}

/// Why a browser left.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Intent {
    SignIn {
        next: String,
    },
    Link(LoginId),
    /// The hash of a one-time link.
    Invitation(Vec<u8>),
    Trial,
}

pub struct ProviderRedirect {
    pub url: String,
    /// A cookie, without which the provider's answer counts for nothing.
    pub browser: Secret,
}

/// With several tenants and none named, it reveals nothing of any one of them.
pub async fn options(service: &Service, tenant: Option<&str>) -> Result<SignInOptions> {
    if let Some((_, options)) = find(service, tenant).await? {
        return Ok(options);
    }
    let any = sqlx::query!("SELECT tenant_id FROM providers LIMIT 1");
    let any = any.fetch_optional(service.pool()).await?.is_some();
    let provider = any.then(|| "single sign-on".to_owned());
    Ok(SignInOptions { provider, passwords: true, needs_tenant: any })
}

/// The tenant named, or else the only one.
async fn find(
    service: &Service,
    tenant: Option<&str>,
) -> Result<Option<(TenantId, SignInOptions)>> {
    let rows = sqlx::query!(
        r#"SELECT t.id, t.passwords_enabled, p.label AS "label?"
           FROM tenants t LEFT JOIN providers p ON p.tenant_id = t.id
           WHERE $1::text IS NULL OR lower($1) IN (lower(t.name), t.id::text) LIMIT 2"#,
        tenant.map(str::trim).filter(|name| !name.is_empty())
    );
    let Ok([row]) = <[_; 1]>::try_from(rows.fetch_all(service.pool()).await?) else {
        return Ok(None);
    };
    let (provider, passwords) = (row.label, row.passwords_enabled);
    Ok(Some((row.id, SignInOptions { provider, passwords, needs_tenant: false })))
}

/// `browser` is the cookie of an earlier departure. Keeping it lets several tabs sign in at once.
pub async fn start(
    service: &Service,
    browser: Option<&str>,
    start: Start<'_>,
) -> Result<ProviderRedirect> {
    let (tenant, intent) = match start {
        Start::SignIn { tenant, next } => {
            let found = find(service, tenant).await?.filter(|(_, found)| found.provider.is_some());
            let advice = "must name an organization that has single sign-on.";
            let (tenant, _) = found.ok_or_else(|| Problem::invalid("tenant", advice))?;
            let sound = is_local_path(next) && next.is_ascii();
            (tenant, Intent::SignIn { next: if sound { next } else { "/" }.to_owned() })
        }
        Start::Link(member) => (member.login.tenant_id, Intent::Link(member.login.id)),
        Start::Invitation(token) => {
            (authentication::link_tenant(service, token).await?, Intent::Invitation(sha256(token)))
        }
        Start::Trial(admin) => (admin.tenant(), Intent::Trial),
    };
    limits::spend(service, Rate::Fetches).await?;
    let stored = Stored::require(service, tenant).await?;
    let browser = browser.and_then(Secret::parse).unwrap_or_else(Secret::generate);
    let (hash, proofs) = attempt(service, browser.expose(), Secret::generate().expose());
    let session =
        Session::discover(&stored).await.map_err(|cause| provider_failed(&stored, &cause))?;
    let url = session.authorization_url(&proofs);
    sqlx::query!(
        "INSERT INTO sso_attempts (hash, tenant_id, issuer, intent, expires_at)
         VALUES ($1, $2, $3, $4, $5)",
        hash,
        tenant.0,
        stored.provider.issuer,
        json!(intent),
        service.now() + LIFETIME
    )
    .execute(service.pool())
    .await?;
    Ok(ProviderRedirect { url, browser })
}

/// The attempt's key, and its secrets. They are derived, so that none is stored.
pub(super) fn attempt(service: &Service, browser: &str, state: &str) -> (Vec<u8>, Proofs) {
    let hash = sha256(json!([browser, state]).to_string());
    let derive = |name: &[u8]| {
        base64url(service.secret_key().mac(Purpose::SsoAttempt, [name, &hash].concat()))
    };
    let (nonce, verifier) = (derive(b"nonce"), derive(b"verifier"));
    (hash, Proofs { state: state.to_owned(), nonce, verifier })
}

pub(super) fn provider_failed(stored: &Stored, cause: &str) -> Problem {
    tracing::warn!(issuer = stored.provider.issuer, cause, "single sign-on failed");
    let error = format!(
        "The identity provider is down, or is not set up right. Apps that are connected keep \
         working. Try again, or tell an admin: {cause}"
    );
    Problem::new(ProblemKind::Upstream, error)
}

pub(crate) async fn prune(service: &Service) -> Result<()> {
    sqlx::query!("DELETE FROM sso_attempts WHERE expires_at < $1", service.now())
        .execute(service.pool())
        .await?;
    Ok(())
}
