//! Which client Toolgate is at an upstream's authorization server: the admin's, or one that it
//! registers there (RFC 7591).

use chrono::TimeDelta;
use http::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use toolgate_types::{Problem, ProblemKind, ServerId, Time};

use super::{discovery::Provider, token_endpoint::OauthClient};
use crate::{
    Result, Service,
    catalog::{
        faults::{self, Fault, FaultKind},
        servers::Upstream,
    },
    mcp::quote::Quoter,
    platform::{crypto::Purpose, outbound::json},
};

/// How old a registration must be before a doubt about it leads to another.
const TRUSTED_FOR: TimeDelta = TimeDelta::minutes(2);

#[derive(Serialize, Deserialize)]
struct Registered {
    id: String,
    secret: Option<String>,
    posts_secret: bool,
    redirect_uri: String,
    at: Time,
    expires_at: Option<Time>,
}

pub(super) fn failed(why: impl Into<String>) -> Problem {
    Problem::new(ProblemKind::Upstream, why)
}

/// Tells admins of a failure that everyone who connects would meet.
pub(super) fn report(service: &Service, server: ServerId, why: &str) {
    faults::note(service, server, service.now(), Some(Fault::new(FaultKind::Provider, why)));
}

/// A provider that has forgotten a client tells only the person's browser. So `is_in_doubt` says that
/// their last attempt led nowhere.
pub(super) async fn client(
    service: &Service,
    upstream: &Upstream,
    provider: &Provider,
    redirect_uri: &str,
    is_in_doubt: bool,
) -> Result<OauthClient> {
    let Provider { metadata, resource, .. } = provider;
    let (id, secret, posts_secret) = match &upstream.auth.client_id {
        Some(id) => {
            require_same_issuer(service, upstream, provider).await?;
            (
                id.clone(),
                upstream.auth.client_secret.clone(),
                !metadata.supports("client_secret_basic"),
            )
        }
        None => {
            let own = registered(service, upstream, provider, redirect_uri, is_in_doubt).await?;
            (own.id, own.secret, own.posts_secret)
        }
    };
    let chosen = upstream.auth.extra_parameters.as_ref().and_then(|extra| extra.get("resource"));
    Ok(OauthClient {
        id,
        secret,
        posts_secret,
        token_endpoint: metadata.token_endpoint.clone(),
        revocation_endpoint: metadata.revocation_endpoint.clone(),
        resource: Some(chosen.unwrap_or(resource).clone()).filter(|resource| !resource.is_empty()),
    })
}

/// An admin's secret is for one authorization server. The upstream must not lead it to another.
async fn require_same_issuer(
    service: &Service,
    upstream: &Upstream,
    provider: &Provider,
) -> Result<()> {
    let is_discovered = upstream.auth.token_endpoint.is_none();
    let Some(issuer) = provider
        .metadata
        .issuer
        .as_ref()
        .filter(|_| is_discovered && upstream.auth.client_secret.is_some())
    else {
        return Ok(());
    };
    let first = sqlx::query_scalar!(
        "INSERT INTO upstream_clients AS c (rs_id, issuer) VALUES ($1, $2)
         ON CONFLICT (rs_id) DO UPDATE SET issuer = c.issuer RETURNING issuer",
        upstream.server.0,
        issuer
    );
    if first.fetch_one(service.pool()).await? == *issuer {
        return Ok(());
    }
    Err(failed(
        "The upstream now names another authorization server than the one that the client secret \
         was used at. An admin must give the client anew.",
    ))
}

async fn registered(
    service: &Service,
    upstream: &Upstream,
    provider: &Provider,
    redirect_uri: &str,
    is_in_doubt: bool,
) -> Result<Registered> {
    let (key, server, now) = (service.secret_key(), upstream.server, service.now());
    let issuer = provider.metadata.issuer.as_deref().unwrap_or_default();
    let sealed = sqlx::query_scalar!(
        "SELECT sealed_client FROM upstream_clients WHERE rs_id = $1 AND issuer = $2",
        server.0,
        issuer
    );
    let sealed = sealed.fetch_optional(service.pool()).await?.flatten();
    let known = sealed.map(|it| key.open_json::<Registered>(Purpose::UpstreamClient, server, &it));
    let is_good = |known: &Registered| {
        known.redirect_uri == redirect_uri
            && known.expires_at.is_none_or(|at| at > now + TRUSTED_FOR)
            && !(is_in_doubt && known.at + TRUSTED_FOR < now)
    };
    if let Some(known) = known.transpose()?.filter(is_good) {
        return Ok(known);
    }
    let new = register(upstream, provider, redirect_uri, now).await.map_err(failed)?;
    sqlx::query!(
        "INSERT INTO upstream_clients (rs_id, issuer, sealed_client) VALUES ($1, $2, $3)
         ON CONFLICT (rs_id) DO UPDATE SET issuer = $2, sealed_client = $3",
        server.0,
        issuer,
        key.seal_json(Purpose::UpstreamClient, server, &new)?
    )
    .execute(service.pool())
    .await?;
    Ok(new)
}

/// Forgets the client that Toolgate registered, after the provider has refused it.
pub(super) async fn forget(service: &Service, upstream: &Upstream) -> Result<()> {
    sqlx::query!(
        "DELETE FROM upstream_clients WHERE rs_id = $1 AND sealed_client IS NOT NULL",
        upstream.server.0
    )
    .execute(service.pool())
    .await?;
    Ok(())
}

async fn register(
    upstream: &Upstream,
    provider: &Provider,
    redirect_uri: &str,
    now: Time,
) -> Result<Registered, String> {
    let metadata = &provider.metadata;
    let url = metadata.registration_endpoint.as_ref().ok_or_else(|| {
        format!(
            "The provider does not let clients register themselves. An admin must create one there \
             with the redirect URI {redirect_uri}, and give Toolgate its id and secret."
        )
    })?;
    // A secret from a registration often expires, and every connection would end with it.
    let method = ["none", "client_secret_basic", "client_secret_post"]
        .into_iter()
        .find(|it| metadata.supports(it));
    let method = method.unwrap_or("none");
    let mut wanted = json!({
        "client_name": "Toolgate",
        "redirect_uris": [redirect_uri],
        "grant_types": ["authorization_code", "refresh_token"],
        "response_types": ["code"],
        "token_endpoint_auth_method": method,
    });
    if !provider.scopes.is_empty() {
        wanted["scope"] = json!(provider.scopes.join(" "));
    }
    let answer =
        json::send(&upstream.http, Method::POST, url, |request| request.json(&wanted)).await;
    let answer = answer.map_err(|error| error.to_string())?;
    let body = serde_json::from_slice::<Value>(&answer.body).unwrap_or_default();
    let text = |name: &str| body[name].as_str().filter(|text| !text.is_empty());
    let id = text("client_id").filter(|_| answer.status.is_success()).ok_or_else(|| {
        let why = Quoter::of([]).quote(text("error_description").or(text("error")).unwrap_or_default());
        format!(
            "The provider did not register Toolgate as a client (HTTP {}: {why}). An admin can give \
             a client id of their own.",
            answer.status.as_u16()
        )
    })?;
    let given = text("token_endpoint_auth_method");
    let secret = text("client_secret").filter(|_| given != Some("none")).map(str::to_owned);
    let expires_at =
        body["client_secret_expires_at"].as_i64().filter(|at| *at > 0 && secret.is_some());
    Ok(Registered {
        id: id.to_owned(),
        secret,
        posts_secret: given.unwrap_or(method) == "client_secret_post",
        redirect_uri: redirect_uri.to_owned(),
        at: now,
        expires_at: expires_at.and_then(|at| Time::from_timestamp(at, 0)),
    })
}
