//! Finds an upstream's authorization server, from its 401 (RFC 9728) and that server's metadata
//! (RFC 8414), or from an admin's fixed endpoints. Each error is a sentence.

use http::{Method, StatusCode, header::ACCEPT};
use serde::{Deserialize, de::DeserializeOwned};
use toolgate_types::UpstreamAuth;
use url::Url;

use crate::{
    mcp::{
        bridge::Abilities, message::WITH_SESSIONS, quote::Quoter, scanner::challenge_parameter,
        transport::JSON_OR_EVENTS,
    },
    platform::{
        input::is_secure,
        outbound::{Client, OutboundError, json},
    },
};

/// An authorization server, and what to ask it for.
pub(super) struct Provider {
    pub metadata: Metadata,
    pub resource: String,
    pub scopes: Vec<String>,
}

#[derive(Deserialize)]
pub(super) struct Metadata {
    /// With fixed endpoints it may be unknown.
    pub issuer: Option<String>,
    pub authorization_endpoint: Url,
    pub token_endpoint: Url,
    pub revocation_endpoint: Option<Url>,
    pub registration_endpoint: Option<Url>,
    pub token_endpoint_auth_methods_supported: Option<Vec<String>>,
    code_challenge_methods_supported: Option<Vec<String>>,
    pub authorization_response_iss_parameter_supported: Option<bool>,
}

#[derive(Deserialize)]
struct ResourceMetadata {
    resource: String,
    authorization_servers: Vec<String>,
    scopes_supported: Option<Vec<String>>,
}

impl Metadata {
    pub fn supports(&self, method: &str) -> bool {
        match &self.token_endpoint_auth_methods_supported {
            Some(methods) => methods.iter().any(|supported| supported == method),
            None => method == "client_secret_basic",
        }
    }
}

fn quote(text: &str) -> String {
    Quoter::of([]).quote(text)
}

pub(super) async fn provider(
    http: &Client,
    upstream: &Url,
    auth: &UpstreamAuth,
) -> Result<Provider, String> {
    let mut own_name = upstream.clone();
    own_name.set_query(None);
    let (metadata, resource, scopes) = match fixed(auth) {
        Some(metadata) => (metadata, own_name.into(), Vec::new()),
        None => {
            let (named, scope) = challenge(http, upstream).await?;
            let places = named.into_iter().chain(well_known(&own_name, "oauth-protected-resource"));
            let places = places.chain(upstream.join("/.well-known/oauth-protected-resource"));
            let described = first_document::<ResourceMetadata>(http, places).await?;
            let (issuer, resource, supported) = match described {
                Some(described) => described.checked(upstream)?,
                // Before 2025-06-18 a server was its own authorization server.
                None => (upstream.origin().ascii_serialization(), own_name.into(), None),
            };
            let challenged =
                scope.map(|scope| scope.split_whitespace().map(str::to_owned).collect());
            (metadata(http, &issuer).await?, resource, challenged.or(supported).unwrap_or_default())
        }
    };
    Ok(Provider { metadata, resource, scopes: auth.scopes.clone().unwrap_or(scopes) })
}

fn fixed(auth: &UpstreamAuth) -> Option<Metadata> {
    let url = |text: &Option<String>| text.as_ref()?.parse().ok();
    Some(Metadata {
        issuer: auth.issuer.clone(),
        authorization_endpoint: url(&auth.authorization_endpoint)?,
        token_endpoint: url(&auth.token_endpoint)?,
        revocation_endpoint: url(&auth.revocation_endpoint),
        registration_endpoint: None,
        token_endpoint_auth_methods_supported: None,
        code_challenge_methods_supported: None,
        authorization_response_iss_parameter_supported: Some(auth.issuer.is_some()),
    })
}

/// The metadata's URL and the scope, as the upstream's 401 names them.
async fn challenge(http: &Client, upstream: &Url) -> Result<(Option<Url>, Option<String>), String> {
    let hello = Abilities::default().handshake(WITH_SESSIONS[0]);
    // A server of the old SSE transport may take only a GET.
    for method in [Method::POST, Method::GET] {
        let request = http.request(method.clone(), upstream).map_err(|error| error.to_string())?;
        let request = request.header(ACCEPT, JSON_OR_EVENTS).timeout(json::TIMEOUT);
        let request = if method == Method::POST { request.json(&hello) } else { request };
        let response = request.send().await;
        let response = response.map_err(|error| OutboundError::from(error).to_string())?;
        if response.status() == StatusCode::UNAUTHORIZED {
            let named = challenge_parameter(response.headers(), "resource_metadata");
            let named = named.and_then(|url| upstream.join(&url).ok());
            return Ok((named, challenge_parameter(response.headers(), "scope")));
        }
        if response.status().is_success() {
            break;
        }
    }
    Ok((None, None))
}

impl ResourceMetadata {
    /// An upstream that named another server's resource could collect tokens for that one.
    fn checked(self, upstream: &Url) -> Result<(String, String, Option<Vec<String>>), String> {
        let folder = |url: &Url| format!("{}/", url.path().trim_end_matches('/'));
        let covers = |named: Url| {
            named.origin() == upstream.origin() && folder(upstream).starts_with(&folder(&named))
        };
        if !Url::parse(&self.resource).is_ok_and(covers) {
            return Err(format!(
                "The upstream's metadata is for {}, which is not the upstream's URL.",
                quote(&self.resource)
            ));
        }
        let issuer = self.authorization_servers.into_iter().next();
        let issuer = issuer.ok_or("The upstream's metadata names no authorization server.")?;
        Ok((issuer, self.resource, self.scopes_supported))
    }
}

async fn metadata(http: &Client, issuer: &str) -> Result<Metadata, String> {
    let name = quote(issuer);
    let url = Url::parse(issuer).ok().filter(is_secure);
    let url =
        url.ok_or_else(|| format!("The authorization server {name} is not at an https URL."))?;
    let appended = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
    let places =
        ["oauth-authorization-server", "openid-configuration"].map(|it| well_known(&url, it));
    let found =
        first_document::<Metadata>(http, places.into_iter().flatten().chain(appended.parse()))
            .await?;
    let found = found.ok_or_else(|| {
        format!(
            "No authorization server describes itself at {name}. An admin can give its endpoints."
        )
    })?;
    let optional = [&found.revocation_endpoint, &found.registration_endpoint].into_iter().flatten();
    let are_secure =
        optional.chain([&found.authorization_endpoint, &found.token_endpoint]).all(is_secure);
    let fault = match () {
        () if found.issuer.as_deref().map(|it| it.trim_end_matches('/'))
            != Some(issuer.trim_end_matches('/')) =>
        {
            "names another issuer"
        }
        () if !are_secure => "has an endpoint that is not https",
        () if found
            .code_challenge_methods_supported
            .as_ref()
            .is_some_and(|all| !all.iter().any(|it| it == "S256")) =>
        {
            "does not offer PKCE with S256"
        }
        () => return Ok(found),
    };
    Err(format!("The metadata of the authorization server {name} {fault}."))
}

/// Puts a well-known name between a URL's host and its path.
fn well_known(url: &Url, name: &str) -> Option<Url> {
    url.join(&format!("/.well-known/{name}{}", url.path().trim_end_matches('/'))).ok()
}

/// An outage is an error, since going on to the next place could find another server.
async fn first_document<T: DeserializeOwned>(
    http: &Client,
    places: impl Iterator<Item = Url>,
) -> Result<Option<T>, String> {
    for url in Vec::from_iter(places) {
        let answer = json::send(http, Method::GET, &url, |request| request).await;
        let answer = answer.map_err(|error| error.to_string())?;
        if answer.status.is_server_error() {
            return Err(format!(
                "{} answered HTTP {}.",
                quote(url.as_str()),
                answer.status.as_u16()
            ));
        }
        if let Some(document) =
            serde_json::from_slice(&answer.body).ok().filter(|_| answer.status.is_success())
        {
            return Ok(Some(document));
        }
    }
    Ok(None)
}
