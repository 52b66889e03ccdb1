//! The conversation with a provider. Each error is a sentence for the admin.
//!
//! Metadata and keys are fetched for each sign-in, so a rotated key is never missed.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use openidconnect::{
    AccessToken, AdditionalClaims, AuthType, AuthorizationCode, ClientId, ClientSecret, CsrfToken,
    EndpointMaybeSet, EndpointNotSet, EndpointSet, Nonce, OAuth2TokenResponse, PkceCodeChallenge,
    PkceCodeVerifier, RedirectUrl, RequestTokenError, Scope, SubjectIdentifier, TokenResponse,
    core::{
        CoreAuthenticationFlow, CoreClient, CoreClientAuthMethod, CoreGenderClaim,
        CoreJsonWebKeySet, CoreProviderMetadata, CoreTokenResponse,
    },
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use toolgate_types::Time;

use super::{claims::Claims, provider::Stored, transport::Transport};
use crate::platform::input;

type Result<T> = std::result::Result<T, String>;
type Client = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

/// What ties one visit to the provider to its return.
pub(super) struct Proofs {
    pub state: String,
    pub nonce: String,
    pub verifier: String,
}

pub(super) struct Session<'a> {
    stored: &'a Stored,
    transport: Transport,
    metadata: CoreProviderMetadata,
}

pub(super) enum ExchangeError {
    /// An OAuth error code.
    Refused(String),
    Failed(String),
}

#[derive(Debug, Serialize, Deserialize)]
struct Rest {
    #[serde(flatten)]
    claims: Map<String, Value>,
}

impl AdditionalClaims for Rest {}

impl<'a> Session<'a> {
    pub async fn discover(stored: &'a Stored) -> Result<Self> {
        let (issuer, transport) = (&stored.provider.issuer, Transport(stored.http.clone()));
        let url = format!("{issuer}/.well-known/openid-configuration");
        let metadata: CoreProviderMetadata = transport.document("OpenID metadata", &url).await?;
        let named = metadata.issuer().as_str();
        if named.contains("{tenantid}") {
            return Err("This issuer serves every Entra tenant. Admit one Entra tenant.".into());
        }
        if named.trim_end_matches('/') != issuer {
            return Err(format!("The provider calls itself {named}. Use that as the issuer."));
        }
        let token = metadata.token_endpoint().ok_or("The provider has no token endpoint.")?;
        let urls =
            [metadata.authorization_endpoint().url(), token.url(), metadata.jwks_uri().url()];
        let userinfo = metadata.userinfo_endpoint().map(|endpoint| endpoint.url());
        if let Some(plain) = urls.into_iter().chain(userinfo).find(|url| !input::is_secure(url)) {
            return Err(format!("The provider's endpoint {plain} does not use https."));
        }
        Ok(Self { stored, transport, metadata })
    }

    /// Returns how many there are.
    pub async fn fetch_keys(&mut self) -> Result<usize> {
        let url = self.metadata.jwks_uri().as_str();
        let keys: CoreJsonWebKeySet = self.transport.document("signing keys", url).await?;
        let count = keys.keys().len();
        self.metadata = self.metadata.clone().set_jwks(keys);
        Ok(count)
    }

    fn client(&self) -> Result<Client> {
        let methods = self.metadata.token_endpoint_auth_methods_supported();
        let takes = |method| methods.is_some_and(|methods| methods.contains(&method));
        let in_body = takes(CoreClientAuthMethod::ClientSecretPost)
            && !takes(CoreClientAuthMethod::ClientSecretBasic);
        let redirect = RedirectUrl::new(self.stored.redirect_uri.clone());
        Ok(CoreClient::from_provider_metadata(
            self.metadata.clone(),
            ClientId::new(self.stored.provider.client_id.clone()),
            Some(ClientSecret::new(self.stored.secret.clone())),
        )
        .set_auth_type(if in_body { AuthType::RequestBody } else { AuthType::BasicAuth })
        .set_redirect_uri(redirect.map_err(|error| error.to_string())?))
    }

    pub fn authorization_url(&self, Proofs { state, nonce, verifier }: Proofs) -> Result<String> {
        let extra = self.stored.provider.extra_scopes.iter().map(String::as_str);
        let usual = ["email", "profile"];
        let extra = extra.filter(|scope| *scope != "openid" && !usual.contains(scope));
        let verifier = PkceCodeVerifier::new(verifier);
        let flow = CoreAuthenticationFlow::AuthorizationCode;
        let (url, ..) = (self.client()?)
            .authorize_url(flow, || CsrfToken::new(state), || Nonce::new(nonce))
            .add_scopes(extra.chain(usual).map(|scope| Scope::new(scope.to_owned())))
            .set_pkce_challenge(PkceCodeChallenge::from_code_verifier_sha256(&verifier))
            .url();
        Ok(url.into())
    }

    pub async fn exchange(
        &self,
        code: &str,
        verifier: &str,
    ) -> std::result::Result<CoreTokenResponse, ExchangeError> {
        let client = self.client().map_err(ExchangeError::Failed)?;
        let request = client.exchange_code(AuthorizationCode::new(code.to_owned()));
        let request = request.map_err(|error| ExchangeError::Failed(error.to_string()))?;
        let request = request.set_pkce_verifier(PkceCodeVerifier::new(verifier.to_owned()));
        request.request_async(&self.transport).await.map_err(|error| match error {
            RequestTokenError::ServerResponse(answer) => {
                ExchangeError::Refused(answer.error().to_string())
            }
            RequestTokenError::Request(error) => ExchangeError::Failed(error.to_string()),
            // The text of these may quote a token.
            _ => ExchangeError::Failed("The token endpoint's answer cannot be read.".to_owned()),
        })
    }

    /// Checks the ID token's signature, issuer, audience, expiry and nonce.
    pub async fn redeem(mut self, code: &str, proofs: Proofs, now: Time) -> Result<Claims> {
        self.fetch_keys().await?;
        let tokens = self.exchange(code, &proofs.verifier).await.map_err(|error| match error {
            ExchangeError::Refused(code) => format!("The provider refused the code: {code}."),
            ExchangeError::Failed(cause) => cause,
        })?;
        let token = tokens.id_token().ok_or("The provider sent no ID token.")?;
        let subject = token
            .claims(
                &self.client()?.id_token_verifier().set_time_fn(|| now),
                &Nonce::new(proofs.nonce),
            )
            .map_err(|error| format!("The ID token was not accepted. {error}."))?
            .subject()
            .clone();
        // The crate's own types would drop the claims that the admin names.
        let payload = token.to_string().split('.').nth(1).and_then(|payload| {
            serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(payload).ok()?).ok()
        });
        let mut claims = Claims::new(payload.ok_or("The ID token cannot be read.")?);
        if claims.is_thin(&self.stored.provider) {
            claims.add(self.userinfo(tokens.access_token(), subject).await);
        }
        Ok(claims)
    }

    /// Null if the provider has none, and `None` if it cannot be read.
    async fn userinfo(&self, token: &AccessToken, subject: SubjectIdentifier) -> Option<Value> {
        let client = self.client().ok()?;
        let Ok(request) = client.user_info(token.clone(), Some(subject)) else {
            return Some(Value::Null);
        };
        match request.request_async::<Rest, _, CoreGenderClaim>(&self.transport).await {
            Ok(claims) => Some(serde_json::json!(claims)),
            Err(_) => {
                tracing::warn!(issuer = self.stored.provider.issuer, "userinfo cannot be read");
                None
            }
        }
    }
}
