//! Toolgate as a client of an upstream's authorization server: codes, refreshes and revocations.

use std::time::Duration;

use chrono::TimeDelta;
use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use toolgate_types::{Time, UpstreamAuth};
use url::Url;

use crate::{
    mcp::quote::Quoter,
    platform::outbound::{Client, OutboundError, json},
};

/// A provider that rotates refresh tokens has spent the old one even if its answer is not awaited.
pub(super) const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_TOKEN: usize = 16_384;
/// How long before its end a token is refreshed, unless that is over a tenth of its life.
const MARGIN: TimeDelta = TimeDelta::seconds(30);

/// The client that a grant was given to. It is kept with the tokens, so that they go to no other
/// server whatever is set or discovered later.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct OauthClient {
    pub id: String,
    pub secret: Option<String>,
    /// Whether the secret goes in the form, and not in a header.
    pub posts_secret: bool,
    pub token_endpoint: Url,
    pub revocation_endpoint: Option<Url>,
    pub resource: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Tokens {
    pub client: OauthClient,
    pub access_token: String,
    pub refresh_token: Option<String>,
    pub stale_at: Option<Time>,
}

/// Each text is a sentence that holds no secret.
pub(super) enum TokenError {
    Refused {
        code: String,
        text: String,
    },
    /// The provider did not decide.
    Away(String),
}

impl TokenError {
    pub fn is(&self, wanted: &str) -> bool {
        matches!(self, Self::Refused { code, .. } if code == wanted)
    }

    pub fn is_about_the_client(&self) -> bool {
        self.is("invalid_client") || self.is("unauthorized_client")
    }

    pub fn into_text(self) -> String {
        let (Self::Refused { text, .. } | Self::Away(text)) = self;
        text
    }
}

impl OauthClient {
    /// Takes up a secret or a revocation endpoint that an admin has since given for the same client.
    pub fn follow(&mut self, auth: &UpstreamAuth) {
        if auth.client_id.as_ref() == Some(&self.id) {
            self.secret.clone_from(&auth.client_secret);
            let given = auth.revocation_endpoint.as_ref().and_then(|url| url.parse().ok());
            self.revocation_endpoint = given.or(self.revocation_endpoint.take());
        }
    }

    async fn post(
        &self,
        http: &Client,
        url: &Url,
        fields: &[(&str, &str)],
    ) -> Result<json::Answer, OutboundError> {
        let mut form = fields.to_vec();
        json::send(http, Method::POST, url, |request| {
            let request = match &self.secret {
                Some(secret) if !self.posts_secret => {
                    json::with_basic_auth(request, &self.id, secret)
                }
                secret => {
                    form.push(("client_id", &self.id));
                    form.extend(secret.as_deref().map(|secret| ("client_secret", secret)));
                    request
                }
            };
            request.timeout(TIMEOUT).form(&form)
        })
        .await
    }

    /// Sends a grant. `secrets` are the parts of it that no error may quote.
    async fn ask(
        self,
        http: &Client,
        now: Time,
        grant: &[(&str, &str)],
        secrets: &[&str],
    ) -> Result<Tokens, TokenError> {
        let mut fields = grant.to_vec();
        fields.extend(self.resource.as_deref().map(|resource| ("resource", resource)));
        let answer = self.post(http, &self.token_endpoint, &fields).await;
        let answer = answer.map_err(|error| TokenError::Away(error.to_string()))?;
        let body = serde_json::from_slice::<Value>(&answer.body).unwrap_or_default();
        let status = answer.status;
        let is_busy = status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS;
        let code = body["error"]
            .as_str()
            .or((status == StatusCode::UNAUTHORIZED).then_some("invalid_client"));
        if let Some(code) = code
            .filter(|code| !is_busy && !matches!(*code, "temporarily_unavailable" | "server_error"))
        {
            let quoter = Quoter::of(secrets.iter().map(|it| it.to_string()).chain(self.secret));
            let why = quoter.quote(body["error_description"].as_str().unwrap_or_default());
            let text = format!("The provider answered {} ({why}).", quoter.quote(code));
            return Err(TokenError::Refused { code: code.to_owned(), text });
        }
        let token = |name: &str| {
            let is_usable =
                |it: &&str| (1..=MAX_TOKEN).contains(&it.len()) && !it.contains(char::is_control);
            body[name].as_str().filter(is_usable).map(str::to_owned)
        };
        let access_token =
            token("access_token").filter(|_| status.is_success()).ok_or_else(|| {
                TokenError::Away(format!(
                    "The provider answered HTTP {}, with no access token.",
                    status.as_u16()
                ))
            })?;
        let seconds =
            body["expires_in"].as_f64().or_else(|| body["expires_in"].as_str()?.parse().ok());
        // Some providers write 0 for a token that has no end.
        let life = seconds
            .filter(|it| (0.001..1e9).contains(it))
            .map(|it| TimeDelta::milliseconds((it * 1e3) as i64));
        let stale_at = life.map(|life| now + life - MARGIN.min(life / 10));
        Ok(Tokens { client: self, access_token, refresh_token: token("refresh_token"), stale_at })
    }

    /// Providers seldom say how they want a secret, so after a refusal it is sent the other way.
    pub async fn redeem(
        self,
        http: &Client,
        now: Time,
        code: &str,
        verifier: &str,
        redirect_uri: &str,
    ) -> Result<Tokens, TokenError> {
        let grant = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("code_verifier", verifier),
            ("redirect_uri", redirect_uri),
        ];
        match self.clone().ask(http, now, &grant, &[code, verifier]).await {
            Err(error @ TokenError::Refused { .. })
                if self.secret.is_some() && !error.is("invalid_grant") =>
            {
                let other_way = Self { posts_secret: !self.posts_secret, ..self };
                other_way.ask(http, now, &grant, &[code, verifier]).await.map_err(|_| error)
            }
            outcome => outcome,
        }
    }
}

impl Tokens {
    pub async fn refresh(self, http: &Client, now: Time) -> Result<Self, TokenError> {
        let old = self.refresh_token.as_deref().unwrap_or_default();
        let grant = [("grant_type", "refresh_token"), ("refresh_token", old)];
        let new = self.client.ask(http, now, &grant, &[old, &self.access_token]).await?;
        Ok(Self { refresh_token: new.refresh_token.or(self.refresh_token), ..new })
    }

    /// Returns whether that is settled, which it also is if the provider has no way to revoke, or will not.
    pub async fn revoke(&self, http: &Client) -> bool {
        let Some(url) = &self.client.revocation_endpoint else { return true };
        let refresh = self.refresh_token.as_deref().map(|token| (token, "refresh_token"));
        for (token, hint) in
            refresh.into_iter().chain([(self.access_token.as_str(), "access_token")])
        {
            let answer =
                self.client.post(http, url, &[("token", token), ("token_type_hint", hint)]).await;
            if !answer.is_ok_and(|it| {
                !it.status.is_server_error() && it.status != StatusCode::TOO_MANY_REQUESTS
            }) {
                return false;
            }
        }
        true
    }
}
