//! A tenant's provider: what an admin may set, and what is stored.

use sqlx::PgConnection;
use toolgate_types::{Admission, NewProvider, Problem, Provider, TenantId};
use url::Url;
use uuid::Uuid;

use crate::{
    Result, Service,
    platform::{
        crypto::Purpose,
        input::{self, Email},
        outbound::{Client, Origin},
    },
};

const MAX_LIST: usize = 100;

/// All that is needed to speak to a provider.
pub(super) struct Stored {
    pub tenant: TenantId,
    pub provider: Provider,
    pub secret: String,
    pub redirect_uri: String,
    pub http: Client,
}

impl Stored {
    pub async fn load(
        service: &Service,
        db: &mut PgConnection,
        tenant: TenantId,
    ) -> Result<Option<Self>> {
        // One statement reads it all, so that a concurrent edit cannot pair one issuer with
        // another's secret.
        let row = sqlx::query!(
            "SELECT p.label, p.issuer, p.client_id, p.sealed_secret, p.admission, p.allowed_domains,
                    p.entra_tenant_id, p.trust_emails, p.groups_claim, p.extra_scopes,
                    t.name, t.is_first
             FROM providers p JOIN tenants t ON t.id = p.tenant_id WHERE t.id = $1",
            tenant.0
        );
        let Some(row) = row.fetch_optional(db).await? else { return Ok(None) };
        let secret = service.secret_key().open(Purpose::ProviderSecret, tenant, &row.sealed_secret);
        let secret = secret.and_then(|secret| String::from_utf8(secret).ok());
        let origin = Origin::Admin { tenant: &row.name, first_tenant: row.is_first };
        Ok(Some(Self {
            tenant,
            secret: secret.ok_or_else(|| Problem::internal("a client secret cannot be opened"))?,
            redirect_uri: redirect_uri(service, tenant),
            http: service.outbound().client(origin).map_err(Problem::internal)?,
            provider: Provider {
                label: row.label,
                issuer: row.issuer,
                client_id: row.client_id,
                admission: row.admission,
                allowed_domains: row.allowed_domains,
                entra_tenant_id: row.entra_tenant_id,
                trust_emails: row.trust_emails,
                groups_claim: row.groups_claim,
                extra_scopes: row.extra_scopes,
            },
        }))
    }

    /// Like [`Self::load`], but fails if the tenant has no provider.
    pub async fn require(service: &Service, tenant: TenantId) -> Result<Self> {
        let stored = Self::load(service, &mut *service.pool().acquire().await?, tenant).await?;
        stored.ok_or_else(|| Problem::conflict("Single sign-on is not set up. An admin can do so."))
    }
}

/// The URL to which the provider sends browsers back. Each tenant has its own, so that one tenant's
/// provider is never handed another's code (RFC 9700, section 4.4.2.2).
pub(super) fn redirect_uri(service: &Service, tenant: TenantId) -> String {
    service.public_url().join(&format!("/sso/callback/{tenant}"))
}

pub(super) fn is_google(provider: &Provider) -> bool {
    provider.issuer == "https://accounts.google.com"
}

/// Whether the provider is Entra ID. Its hosts differ by cloud, and its issuers' paths do not.
pub(super) fn is_entra(provider: &Provider) -> bool {
    let directory = provider.issuer.strip_suffix("/v2.0").and_then(|rest| rest.rsplit('/').next());
    provider.admission == Admission::EntraTenant
        || directory.is_some_and(|id| id.len() == 36 && Uuid::try_parse(id).is_ok())
        || provider.issuer.starts_with("https://sts.windows.net/")
}

/// Validates what an admin entered, and fills in the defaults.
pub(super) fn check(new: NewProvider) -> Result<Provider> {
    let mut allowed_domains = Vec::new();
    let mut entra_tenant_id = None;
    // Entra ID's portal shows the discovery URL with the application's id, which is added anyway.
    let own_keys = format!("?appid={}", new.client_id.trim());
    let typed = new.issuer.trim();
    let mut issuer = issuer(typed.strip_suffix(&own_keys).unwrap_or(typed))?;
    match new.admission {
        Admission::Domains => {
            allowed_domains = list("allowed_domains", new.allowed_domains, domain)?;
            if allowed_domains.is_empty() {
                return Err(Problem::invalid("allowed_domains", "must name a domain or more."));
            }
        }
        Admission::EntraTenant => {
            let id = new.entra_tenant_id.and_then(|id| id.trim().parse::<Uuid>().ok());
            let advice = "must be the Directory (tenant) ID, which is a GUID.";
            let id = id.ok_or_else(|| Problem::invalid("entra_tenant_id", advice))?;
            // Entra ID's shared endpoints have no issuer of their own, so the directory's is used.
            for shared in ["/common/", "/organizations/"] {
                issuer = issuer.replace(shared, &format!("/{id}/"));
            }
            entra_tenant_id = Some(id.to_string());
        }
        Admission::Anyone => {}
    }
    let or = |field, text: Option<String>, default: &str| -> Result<String> {
        let text = input::optional_name(field, &text.unwrap_or_default())?;
        Ok(if text.is_empty() { default.to_owned() } else { text })
    };
    Ok(Provider {
        label: or("label", new.label, "single sign-on")?,
        issuer,
        client_id: input::name("client_id", &new.client_id)?,
        admission: new.admission,
        allowed_domains,
        entra_tenant_id,
        trust_emails: new.trust_emails.unwrap_or(false),
        groups_claim: or("groups_claim", new.groups_claim, "groups")?,
        extra_scopes: list("extra_scopes", new.extra_scopes, input::scope_string)?,
    })
}

/// Validates an issuer URL. It is stored without a trailing slash, which some providers have and
/// most people leave out.
fn issuer(text: &str) -> Result<String> {
    let text = input::name("issuer", text)?;
    let text = text.trim_end_matches('/').trim_end_matches("/.well-known/openid-configuration");
    let url = Url::parse(text).ok().filter(|url| {
        let bare = url.query().is_none() && url.fragment().is_none();
        input::is_secure(url) && bare && url.username().is_empty() && url.password().is_none()
    });
    let advice = "must be an https URL with no query, like https://accounts.google.com.";
    let url = url.ok_or_else(|| Problem::invalid("issuer", advice))?;
    Ok(url.as_str().trim_end_matches('/').to_owned())
}

fn domain(field: &str, text: &str) -> Result<String> {
    let address = Email::parse(&format!("a@{}", text.trim().trim_start_matches('@')));
    let address = address.map_err(|_| Problem::invalid(field, "must be like example.com."))?;
    Ok(address.domain().to_owned())
}

fn list(
    field: &str,
    items: Option<Vec<String>>,
    check: fn(&str, &str) -> Result<String>,
) -> Result<Vec<String>> {
    let items = items.unwrap_or_default();
    if items.len() > MAX_LIST {
        return Err(Problem::invalid(field, format!("must have at most {MAX_LIST} entries.")));
    }
    let mut items = items.iter().map(|item| check(field, item)).collect::<Result<Vec<_>>>()?;
    items.sort();
    items.dedup();
    Ok(items)
}
