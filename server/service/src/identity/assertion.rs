//! What an upstream is told of who calls: plain headers, and the same facts in a signed assertion.

use chrono::TimeDelta;
use http::{HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::json;
use toolgate_types::{Problem, ServerId, TenantId, Time, UserId};

use super::signing_keys::Keyring;
use crate::{Result, Service};

const ESCAPED: &AsciiSet = &CONTROLS.add(b'%');
const ASSERTION_TYPE: &str = "toolgate-assertion+jwt";
/// The subject and the client of the requests that Toolgate makes for itself.
const SCANNER: &str = "toolgate:scanner";
const LIFETIME: TimeDelta = TimeDelta::minutes(2);
/// How long one assertion is sent again, since signing takes longer than the rest of a call.
const REUSE: TimeDelta = TimeDelta::seconds(30);

/// Who calls which application.
pub(crate) struct Identity<'a> {
    pub tenant: TenantId,
    pub server: ServerId,
    /// `None` for an agent, and for Toolgate itself.
    pub user: Option<UserId>,
    pub email: Option<&'a str>,
    pub client_id: &'a str,
    /// What the caller may use now, separated by spaces.
    pub scope: &'a str,
}

/// The headers that state an [`Identity`].
pub(crate) struct IdentityHeaders {
    pub headers: Vec<(HeaderName, HeaderValue)>,
    /// After this moment they must be made anew.
    pub good_until: Time,
}

impl Identity<'_> {
    /// Toolgate itself, when it scans an upstream. It has no scopes.
    pub fn scanner(tenant: TenantId, server: ServerId) -> Self {
        Self { tenant, server, user: None, email: None, client_id: SCANNER, scope: "" }
    }

    pub fn headers(&self, service: &Service) -> Result<IdentityHeaders> {
        let now = service.now();
        let texts = [
            ("x-toolgate-tenant-id", Some(self.tenant.to_string())),
            ("x-toolgate-server-id", Some(self.server.to_string())),
            ("x-toolgate-user-id", self.user.map(|id| id.to_string())),
            ("x-toolgate-email", self.email.map(|it| utf8_percent_encode(it, ESCAPED).to_string())),
            ("x-toolgate-client-id", Some(self.client_id.to_owned())),
            ("x-toolgate-scopes", Some(self.scope.to_owned())),
        ];
        let header = |(name, text): (_, Option<String>)| {
            Some((HeaderName::from_static(name), text?.try_into().ok()?))
        };
        let mut headers = Vec::from_iter(texts.into_iter().filter_map(header));
        let mut assertion =
            HeaderValue::try_from(self.assertion(service, now)?).map_err(Problem::internal)?;
        assertion.set_sensitive(true);
        headers.push((HeaderName::from_static("x-toolgate-assertion"), assertion));
        Ok(IdentityHeaders { headers, good_until: now + REUSE })
    }

    /// The audience is never a URL. Any tenant may name any upstream, so an assertion for an
    /// upstream's URL would pass as an access token at a server that is registered under that URL.
    fn assertion(&self, service: &Service, now: Time) -> Result<String> {
        let mut claims = json!({
            "iss": service.public_url().as_str(),
            "aud": format!("urn:toolgate:server:{}", self.server),
            "sub": self.user.map_or_else(|| self.client_id.to_owned(), |id| id.to_string()),
            "client_id": self.client_id,
            "tenant_id": self.tenant,
            "server_id": self.server,
            "scope": self.scope,
            "iat": now.timestamp(),
            "exp": (now + LIFETIME).timestamp(),
        });
        if let Some(email) = self.email {
            claims["email"] = json!(email);
        }
        service.state::<Keyring>().signer(now)?.sign_as(ASSERTION_TYPE, &claims)
    }
}
