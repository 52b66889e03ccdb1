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

/// A request to send a browser to the provider, and the reason for it.
pub enum Start<'a> {
    /// Someone signs in. `tenant` is a name or an id, and `next` is the path in Toolgate to go on
    /// to.
    SignIn { tenant: Option<&'a str>, next: &'a str },
    /// Someone who is signed in links their account to the provider.
    Link(&'a Member),
    /// Someone accepts an invitation. This holds the token of their one-time link.
    Invitation(&'a str),
    /// An admin tries the provider to see what it sends, which changes nothing.
    Trial(&'a Admin),
}

/// Why a browser was sent to the provider. It is the form of [`Start`] that is stored until the
/// browser returns.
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

/// Where to send the browser, and the cookie to set first.
pub struct ProviderRedirect {
    pub url: String,
    /// The value of a cookie that ties the attempt to this browser. The provider's answer is
    /// refused without it.
    pub browser: Secret,
}

/// The ways to sign in that the sign-in page offers. With several tenants and none named, it
/// reveals nothing of any one of them.
pub async fn options(service: &Service, tenant: Option<&str>) -> Result<SignInOptions> {
    if let Some((_, options)) = find(service, tenant).await? {
        return Ok(options);
    }
    let any = sqlx::query!("SELECT tenant_id FROM providers LIMIT 1");
    let any = any.fetch_optional(service.pool()).await?.is_some();
    let provider = any.then(|| "single sign-on".to_owned());
    Ok(SignInOptions { provider, passwords: true, needs_tenant: any })
}

/// Finds the tenant that is named, or the only tenant if none is named.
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
    let provider = row.label;
    let passwords = row.passwords_enabled;
    Ok(Some((row.id, SignInOptions { provider, passwords, needs_tenant: false })))
}

/// Stores a sign-in attempt, and returns the redirect to the provider. `browser` is the cookie of
/// an earlier redirect, if there was one. Reusing it lets several tabs sign in at once.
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
            let is_safe = is_local_path(next) && next.is_ascii();
            (tenant, Intent::SignIn { next: if is_safe { next } else { "/" }.to_owned() })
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

/// The hash under which an attempt is stored, and its secrets. They are derived from the cookie and
/// the state, so that none needs to be stored.
pub(super) fn attempt(service: &Service, browser: &str, state: &str) -> (Vec<u8>, Proofs) {
    let hash = sha256(json!([browser, state]).to_string());
    let derive = |name: &[u8]| {
        base64url(service.secret_key().mac(Purpose::SsoAttempt, [name, &hash].concat()))
    };
    let nonce = derive(b"nonce");
    let verifier = derive(b"verifier");
    (hash, Proofs { state: state.to_owned(), nonce, verifier })
}

/// Logs a failure of the provider, and makes the error that the person sees.
pub(super) fn provider_failed(stored: &Stored, cause: &str) -> Problem {
    tracing::warn!(issuer = stored.provider.issuer, cause, "single sign-on failed");
    let error = format!(
        "The identity provider is down, or is not set up right. Apps that are connected keep \
         working. Try again, or tell an admin: {cause}"
    );
    Problem::new(ProblemKind::Upstream, error)
}

/// Deletes the sign-in attempts that have expired.
pub(crate) async fn prune(service: &Service) -> Result<()> {
    sqlx::query!("DELETE FROM sso_attempts WHERE expires_at < $1", service.now())
        .execute(service.pool())
        .await?;
    Ok(())
}
