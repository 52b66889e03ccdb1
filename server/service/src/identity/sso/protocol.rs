//! The OpenID Connect code flow with a provider. Each error is a sentence for the admin.
//!
//! Metadata and keys are fetched for each sign-in, so a rotated key is never missed.

use http::{Method, StatusCode, header::CONTENT_TYPE};
use serde::Deserialize;
use serde_json::Value;
use toolgate_types::Time;
use url::{Url, form_urlencoded};

use super::{
    claims::Claims, id_token::Verifier, provider::Stored, provider_keys::ProviderKeys, transport,
};
use crate::platform::{
    crypto::{base64url, sha256},
    input,
};

type Result<T, E = String> = std::result::Result<T, E>;

/// The random values that tie one visit to the provider to the browser's return from it.
pub(super) struct Proofs {
    pub state: String,
    pub nonce: String,
    /// The PKCE code verifier.
    pub verifier: String,
}

/// The part of a provider's discovery document that is used.
#[derive(Deserialize)]
struct Metadata {
    issuer: String,
    authorization_endpoint: Url,
    token_endpoint: Option<Url>,
    userinfo_endpoint: Option<Url>,
    jwks_uri: Url,
    id_token_signing_alg_values_supported: Vec<String>,
    token_endpoint_auth_methods_supported: Option<Vec<String>>,
}

/// A provider whose metadata has been fetched and checked.
pub(super) struct Session<'a> {
    stored: &'a Stored,
    metadata: Metadata,
    token_endpoint: Url,
}

#[derive(Deserialize)]
pub(super) struct Tokens {
    access_token: String,
    id_token: Option<String>,
}

#[derive(Deserialize)]
struct Refusal {
    error: String,
}

pub(super) enum ExchangeError {
    /// The provider answered with this OAuth error code.
    Refused(String),
    Failed(String),
}

impl<'a> Session<'a> {
    /// Fetches the provider's discovery document, and checks its issuer and endpoints.
    pub async fn discover(stored: &'a Stored) -> Result<Self> {
        let issuer = &stored.provider.issuer;
        let url = format!("{issuer}/.well-known/openid-configuration");
        let url = Url::parse(&url).map_err(|_| format!("{url} is not a URL."))?;
        let metadata: Metadata = transport::document(&stored.http, "OpenID metadata", &url).await?;
        let named = &metadata.issuer;
        if named.contains("{tenantid}") {
            return Err("This issuer serves every Entra tenant. Admit one Entra tenant.".into());
        }
        if named.trim_end_matches('/') != issuer {
            return Err(format!("The provider calls itself {named}. Use that as the issuer."));
        }
        let token_endpoint = metadata.token_endpoint.clone();
        let token_endpoint = token_endpoint.ok_or("The provider has no token endpoint.")?;
        let urls = [
            Some(&metadata.authorization_endpoint),
            Some(&token_endpoint),
            Some(&metadata.jwks_uri),
            metadata.userinfo_endpoint.as_ref(),
        ];
        if let Some(plain) = urls.into_iter().flatten().find(|url| !input::is_secure(url)) {
            return Err(format!("The provider's endpoint {plain} does not use https."));
        }
        Ok(Self { stored, metadata, token_endpoint })
    }

    pub async fn fetch_keys(&self) -> Result<ProviderKeys> {
        transport::document(&self.stored.http, "signing keys", &self.metadata.jwks_uri).await
    }

    /// Where a browser goes to sign in.
    pub fn authorization_url(&self, proofs: &Proofs) -> String {
        let provider = &self.stored.provider;
        let usual = ["email", "profile"];
        let extra = provider.extra_scopes.iter().map(String::as_str);
        let extra = extra.filter(|scope| *scope != "openid" && !usual.contains(scope));
        let scopes: Vec<_> = ["openid"].into_iter().chain(extra).chain(usual).collect();
        let mut url = self.metadata.authorization_endpoint.clone();
        url.query_pairs_mut()
            .append_pair("response_type", "code")
            .append_pair("client_id", &provider.client_id)
            .append_pair("state", &proofs.state)
            .append_pair("code_challenge", &base64url(sha256(&proofs.verifier)))
            .append_pair("code_challenge_method", "S256")
            .append_pair("redirect_uri", &self.stored.redirect_uri)
            .append_pair("scope", &scopes.join(" "))
            .append_pair("nonce", &proofs.nonce);
        url.into()
    }

    /// Trades a code for tokens, which are not checked yet.
    pub async fn exchange(&self, code: &str, verifier: &str) -> Result<Tokens, ExchangeError> {
        let Stored { provider, secret, redirect_uri, http, .. } = self.stored;
        let mut form = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("code_verifier", verifier),
            ("redirect_uri", redirect_uri),
        ];
        let answer = transport::send(http, Method::POST, &self.token_endpoint, |request| {
            if self.wants_secret_in_body() {
                form.push(("client_id", &provider.client_id));
                form.push(("client_secret", secret));
                return request.form(&form);
            }
            // RFC 6749, section 2.3.1: each half is form-encoded before the two are joined.
            let encode =
                |text: &str| String::from_iter(form_urlencoded::byte_serialize(text.as_bytes()));
            request.basic_auth(encode(&provider.client_id), Some(encode(secret))).form(&form)
        });
        let answer = answer.await.map_err(|error| ExchangeError::Failed(error.to_string()))?;
        // The parser's own error may quote a token, so it is dropped.
        let unreadable =
            |_| ExchangeError::Failed("The token endpoint's answer cannot be read.".to_owned());
        if answer.status != StatusCode::OK {
            let refusal: Refusal = serde_json::from_slice(&answer.body).map_err(unreadable)?;
            return Err(ExchangeError::Refused(refusal.error));
        }
        serde_json::from_slice(&answer.body).map_err(unreadable)
    }

    /// HTTP Basic is the default, and is used unless the provider takes only the form.
    fn wants_secret_in_body(&self) -> bool {
        let methods = self.metadata.token_endpoint_auth_methods_supported.as_deref();
        let takes = |name: &str| methods.unwrap_or_default().iter().any(|method| method == name);
        takes("client_secret_post") && !takes("client_secret_basic")
    }

    /// Trades a code for what the provider says of the person, with every check made.
    pub async fn redeem(&self, code: &str, proofs: Proofs, now: Time) -> Result<Claims> {
        let keys = self.fetch_keys().await?;
        let tokens = self.exchange(code, &proofs.verifier).await.map_err(|error| match error {
            ExchangeError::Refused(code) => format!("The provider refused the code: {code}."),
            ExchangeError::Failed(cause) => cause,
        })?;
        let verifier = Verifier {
            issuer: &self.metadata.issuer,
            client_id: &self.stored.provider.client_id,
            client_secret: &self.stored.secret,
            algorithms: &self.metadata.id_token_signing_alg_values_supported,
            keys: &keys,
        };
        let token = tokens.id_token.ok_or("The provider sent no ID token.")?;
        let token = verifier.id_token(&token, &proofs.nonce, now);
        let token = token.map_err(|why| format!("The ID token was not accepted. {why}."))?;
        let subject = token["sub"].clone();
        let mut claims = Claims::new(token);
        if let Some(url) = &self.metadata.userinfo_endpoint
            && claims.needs_userinfo(&self.stored.provider)
        {
            let userinfo = self.userinfo(url, &tokens.access_token, &verifier).await;
            let userinfo = userinfo.filter(|userinfo| userinfo["sub"] == subject);
            if userinfo.is_none() {
                tracing::warn!(issuer = self.stored.provider.issuer, "userinfo cannot be read");
            }
            claims.add_userinfo(userinfo);
        }
        Ok(claims)
    }

    /// The provider's answer, which may be plain or signed. It is `None` if it cannot be read.
    async fn userinfo(&self, url: &Url, token: &str, verifier: &Verifier<'_>) -> Option<Value> {
        let answer = transport::send(&self.stored.http, Method::GET, url, |request| {
            request.bearer_auth(token)
        });
        let answer = answer.await.ok().filter(|answer| answer.status == StatusCode::OK)?;
        let declared = match answer.headers.contains_key(CONTENT_TYPE) {
            true => input::media_type(&answer.headers),
            false => "application/json",
        };
        match declared.to_ascii_lowercase().as_str() {
            "application/json" => serde_json::from_slice(&answer.body).ok(),
            "application/jwt" => verifier.signed_claims(str::from_utf8(&answer.body).ok()?).ok(),
            _ => None,
        }
    }
}
