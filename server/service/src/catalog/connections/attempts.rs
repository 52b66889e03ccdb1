//! A person's way to an upstream's authorization server, and back.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use toolgate_types::{CONNECT_CALLBACK, Problem, ProblemKind, ServerId};
use url::Url;

use super::{
    connect::Wishes,
    discovery,
    registration::{self, failed},
    token_endpoint::{OauthClient, Tokens},
};
use crate::{
    Member, Result, Secret, Service,
    catalog::{
        faults::{self, FaultKind},
        servers::Upstream,
    },
    mcp::quote::Quoter,
    platform::{
        crypto::{Purpose, base64url, sha256},
        form::Form,
    },
};

const LIFETIME: TimeDelta = TimeDelta::minutes(15);
/// How many attempts one person may have open at one application, as from several tabs.
const MAX_OPEN: i64 = 5;

#[derive(Serialize, Deserialize)]
pub(super) struct Attempt {
    pub server: ServerId,
    pub auth_epoch: i32,
    pub wishes: Wishes,
    client: OauthClient,
    verifier: String,
    authorization_endpoint: Url,
    issuer: Option<String>,
    must_name_issuer: bool,
}

/// Returns the URL of the authorization request.
pub(super) async fn begin(member: &Member, upstream: &Upstream, wishes: Wishes) -> Result<String> {
    prepare(member, upstream, wishes).await.inspect_err(|problem| {
        if problem.kind == ProblemKind::Upstream {
            registration::report(member.service(), upstream.server, &problem.error);
        }
    })
}

async fn prepare(member: &Member, upstream: &Upstream, wishes: Wishes) -> Result<String> {
    let (service, server, user) = (member.service(), upstream.server, member.id());
    let url = upstream.url().ok_or_else(|| Problem::internal("a command has OAuth"))?;
    let provider =
        discovery::provider(&upstream.http, url, &upstream.auth).await.map_err(failed)?;
    let redirect_uri = service.public_url().join(CONNECT_CALLBACK);
    let open = sqlx::query!(
        "SELECT hash FROM connection_attempts WHERE rs_id = $1 AND user_id = $2 LIMIT 1",
        server.0,
        user.0
    );
    let is_retry = open.fetch_optional(service.pool()).await?.is_some();
    let client =
        registration::client(service, upstream, &provider, &redirect_uri, is_retry).await?;

    let (state, verifier) = (Secret::generate(), Secret::generate());
    let metadata = provider.metadata;
    let mut url = metadata.authorization_endpoint.clone();
    let extra =
        upstream.auth.extra_parameters.iter().flatten().filter(|(name, _)| *name != "resource");
    url.query_pairs_mut()
        .append_pair("response_type", "code")
        .append_pair("client_id", &client.id)
        .append_pair("redirect_uri", &redirect_uri)
        .append_pair("state", state.expose())
        .append_pair("code_challenge", &base64url(sha256(verifier.expose())))
        .append_pair("code_challenge_method", "S256")
        .extend_pairs((!provider.scopes.is_empty()).then(|| ("scope", provider.scopes.join(" "))))
        .extend_pairs(client.resource.as_ref().map(|resource| ("resource", resource)))
        .extend_pairs(extra);
    let attempt = Attempt {
        server,
        auth_epoch: upstream.auth_epoch,
        wishes,
        client,
        verifier: verifier.expose().to_owned(),
        authorization_endpoint: metadata.authorization_endpoint,
        issuer: metadata.issuer,
        must_name_issuer: metadata.authorization_response_iss_parameter_supported == Some(true),
    };
    sqlx::query!(
        "WITH oldest AS (
             DELETE FROM connection_attempts WHERE hash IN (
                 SELECT hash FROM connection_attempts WHERE rs_id = $2 AND user_id = $3
                 ORDER BY expires_at DESC OFFSET $6))
         INSERT INTO connection_attempts (hash, rs_id, user_id, sealed_attempt, expires_at)
         VALUES ($1, $2, $3, $4, $5)",
        state.hash(),
        server.0,
        user.0,
        service.secret_key().seal_json(
            Purpose::ConnectionAttempt,
            hex::encode(state.hash()),
            &attempt
        )?,
        service.now() + LIFETIME,
        MAX_OPEN - 1
    )
    .execute(service.pool())
    .await?;
    Ok(url.into())
}

impl Attempt {
    /// Takes the attempt that `state` stands for. It works once, and only for the person who began it,
    /// so that nobody can have another's account connected to their own, or theirs to another's.
    pub async fn take(member: &Member, state: &str) -> Result<Self> {
        let (service, hash) = (member.service(), sha256(state));
        let sealed = sqlx::query_scalar!(
            "DELETE FROM connection_attempts WHERE hash = $1 AND user_id = $2 AND expires_at > $3
             RETURNING sealed_attempt",
            hash,
            member.id().0,
            service.now()
        );
        let sealed = sealed.fetch_optional(service.pool()).await?.ok_or_else(|| {
            Problem::new(
                ProblemKind::Malformed,
                "This answer from the provider has expired, has been used, or is for someone else. \
                 Your account page shows whether you are connected.",
            )
        })?;
        service.secret_key().open_json(Purpose::ConnectionAttempt, hex::encode(hash), &sealed)
    }

    /// Every upstream shares one callback, so a code must prove to be from the server that was asked
    /// (RFC 9207). With fixed endpoints and no issuer, the origin must do.
    fn is_from_its_issuer(&self, named: &[&str]) -> bool {
        let is_its_origin = |url: Url| {
            [&self.authorization_endpoint, &self.client.token_endpoint]
                .iter()
                .any(|it| it.origin() == url.origin())
        };
        match (named, &self.issuer) {
            ([], _) => !self.must_name_issuer,
            ([named], Some(issuer)) => named == issuer,
            ([named], None) => named.parse().is_ok_and(is_its_origin),
            _ => false,
        }
    }

    pub async fn redeem(
        &self,
        service: &Service,
        upstream: &Upstream,
        answer: &Form,
    ) -> Result<Tokens> {
        let refused = |why: String| Problem::new(ProblemKind::Malformed, why);
        if !self.is_from_its_issuer(&Vec::from_iter(answer.all("iss"))) {
            return Err(refused(
                "The answer is not from the provider that was asked, so it was not used.".into(),
            ));
        }
        let Some(code) = answer.all("code").next().filter(|_| answer.all("error").next().is_none())
        else {
            let why = answer.all("error").chain(answer.all("error_description"));
            let why = Quoter::of([]).quote(&Vec::from_iter(why).join(": "));
            return Err(refused(format!("The provider gave no access ({why}).")));
        };
        let redirect_uri = service.public_url().join(CONNECT_CALLBACK);
        match self
            .client
            .clone()
            .redeem(&upstream.http, service.now(), code, &self.verifier, &redirect_uri)
            .await
        {
            Ok(tokens) => {
                faults::end(service, self.server, FaultKind::Provider).await?;
                Ok(tokens)
            }
            Err(error) if error.is_about_the_client() => {
                registration::forget(service, upstream).await?;
                let why = error.into_text();
                registration::report(service, self.server, &why);
                Err(failed(why))
            }
            Err(error) => Err(failed(error.into_text())),
        }
    }
}

pub(crate) async fn prune(service: &Service) -> Result<()> {
    sqlx::query!("DELETE FROM connection_attempts WHERE expires_at < $1", service.now())
        .execute(service.pool())
        .await?;
    Ok(())
}
