//! The OpenID Connect code flow with a provider. Each error is a sentence for the admin.
//!
//! Metadata and keys are fetched for each sign-in, so a rotated key is never missed.

use http::{Method, StatusCode};
use serde::{Deserialize, Deserializer, de::DeserializeOwned};
use serde_json::Value;
use toolgate_types::Time;
use url::Url;

use super::{
    claims::Claims,
    failure::{Failure, quote},
    id_token::{self, Verifier},
    provider::{Stored, is_entra, is_google},
    provider_keys::ProviderKeys,
    userinfo,
};
use crate::platform::outbound::json;
use crate::platform::{
    crypto::{base64url, sha256},
    input,
};

type Result<T, E = Failure> = std::result::Result<T, E>;

/// Whether the provider should show its sign-in page to someone whom it has signed in already.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Prompt {
    IfNeeded,
    Always,
}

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
    #[serde(default, deserialize_with = "if_readable")]
    userinfo_endpoint: Option<Url>,
    jwks_uri: Url,
    #[serde(default, deserialize_with = "if_readable")]
    id_token_signing_alg_values_supported: Option<Vec<String>>,
    #[serde(default, deserialize_with = "if_readable")]
    token_endpoint_auth_methods_supported: Option<Vec<String>>,
    #[serde(default, deserialize_with = "if_readable")]
    prompt_values_supported: Option<Vec<String>>,
}

/// Reads an optional field, and takes one of another shape, such as `""`, as left out.
fn if_readable<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    field: D,
) -> Result<Option<T>, D::Error> {
    Ok(serde_json::from_value(Value::deserialize(field)?).ok())
}

/// A provider whose metadata has been fetched and checked.
pub(super) struct Session<'a> {
    stored: &'a Stored,
    metadata: Metadata,
    token_endpoint: Url,
}

pub(super) struct Tokens {
    access_token: Option<String>,
    id_token: Option<String>,
}

pub(super) enum ExchangeError {
    /// The provider answered with this OAuth error code, and perhaps a description.
    Refused {
        code: String,
        reason: Option<String>,
    },
    Failed(String),
}

impl From<ExchangeError> for Failure {
    fn from(error: ExchangeError) -> Self {
        match error {
            ExchangeError::Failed(cause) => cause.into(),
            ExchangeError::Refused { code, reason } if code == "invalid_grant" => {
                Self::from("The provider refused the code: invalid_grant.")
                    .with_reason(reason)
                    .provoked()
            }
            ExchangeError::Refused { code, reason } => {
                let cause =
                    format!("The provider answered {code}. Check the client id and the secret.");
                Self::from(cause).with_reason(reason)
            }
        }
    }
}

impl<'a> Session<'a> {
    /// Fetches the provider's discovery document, and checks its issuer and endpoints.
    pub async fn discover(stored: &'a Stored) -> Result<Self> {
        let issuer = &stored.provider.issuer;
        let url = format!("{issuer}/.well-known/openid-configuration");
        let mut url = Url::parse(&url).map_err(|_| format!("{url} is not a URL."))?;
        // An Entra application can have signing keys of its own, which are listed only for its id.
        if is_entra(&stored.provider) {
            url.query_pairs_mut().append_pair("appid", &stored.provider.client_id);
        }
        let metadata: Metadata = json::document(&stored.http, "OpenID metadata", &url).await?;
        let named = &metadata.issuer;
        if named.contains("{tenantid}") {
            return Err("This issuer serves every Entra tenant. Admit one Entra tenant.".into());
        }
        if named.trim_end_matches('/') != issuer {
            return Err(
                format!("The provider calls itself {named}. Use that as the issuer.").into()
            );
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
            return Err(format!("The provider's endpoint {plain} does not use https.").into());
        }
        Ok(Self { stored, metadata, token_endpoint })
    }

    pub async fn fetch_keys(&self) -> Result<ProviderKeys> {
        Ok(json::document(&self.stored.http, "signing keys", &self.metadata.jwks_uri).await?)
    }

    /// Where a browser goes to sign in.
    pub fn authorization_url(&self, proofs: &Proofs, prompt: Prompt) -> String {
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
        if prompt == Prompt::Always {
            url.query_pairs_mut().append_pair("prompt", self.fresh_login());
        }
        url.into()
    }

    /// The `prompt` that lets a person choose their account. Every provider must know `login`, and
    /// few know `select_account`, but Google has only the latter.
    fn fresh_login(&self) -> &'static str {
        let listed = self.metadata.prompt_values_supported.as_deref().unwrap_or_default();
        let lists = |value: &str| listed.iter().any(|known| known == value);
        let only_selects = lists("select_account") && !lists("login");
        if only_selects || is_google(&self.stored.provider) { "select_account" } else { "login" }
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
        let answer = json::send(http, Method::POST, &self.token_endpoint, |request| {
            if self.wants_secret_in_body() {
                form.push(("client_id", &provider.client_id));
                form.push(("client_secret", secret));
                return request.form(&form);
            }
            json::with_basic_auth(request, &provider.client_id, secret).form(&form)
        });
        let answer = answer.await.map_err(|error| ExchangeError::Failed(error.to_string()))?;
        let body = serde_json::from_slice::<Value>(&answer.body).unwrap_or_default();
        let text = |name: &str| body[name].as_str().filter(|text| !text.is_empty());
        match text("error") {
            Some(code) if !answer.status.is_server_error() => Err(ExchangeError::Refused {
                code: quote(self.stored, code),
                reason: text("error_description").map(|reason| quote(self.stored, reason)),
            }),
            _ if answer.status != StatusCode::OK => Err(ExchangeError::Failed(format!(
                "The token endpoint answered {}.",
                answer.status
            ))),
            _ if !body.is_object() => {
                Err(ExchangeError::Failed("The token endpoint's answer cannot be read.".to_owned()))
            }
            _ => Ok(Tokens {
                access_token: text("access_token").map(str::to_owned),
                id_token: text("id_token").map(str::to_owned),
            }),
        }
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
        let tokens = self.exchange(code, &proofs.verifier).await?;
        // Every provider must sign with RS256, so that is taken where none is listed.
        let usual = ["RS256".to_owned()];
        let listed = self.metadata.id_token_signing_alg_values_supported.as_deref();
        let verifier = Verifier {
            issuer: &self.metadata.issuer,
            client_id: &self.stored.provider.client_id,
            client_secret: &self.stored.secret,
            algorithms: listed.filter(|listed| !listed.is_empty()).unwrap_or(&usual),
            keys: &keys,
        };
        let token = tokens.id_token.ok_or("The provider sent no ID token.")?;
        let token = verifier.id_token(&token, &proofs.nonce, now);
        let token = token.map_err(|why| format!("The ID token was not accepted. {why}."))?;
        let subject = id_token::subject(&token).unwrap_or_default();
        let mut claims = Claims::new(token);
        if let Some(url) = &self.metadata.userinfo_endpoint
            && claims.needs_userinfo(&self.stored.provider)
        {
            let token = tokens.access_token.as_deref();
            let answer = userinfo::read(&self.stored.http, url, token, &subject, &verifier);
            claims.add_userinfo(answer.await);
        }
        Ok(claims)
    }
}
