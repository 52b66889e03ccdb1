//! Checks the stored setup and the live server against each other.

use std::time::Duration;

use http::Method;
use serde_json::{Value, json};
use toolgate_types::{CheckStatus, Problem, Server, ServerId, Validation, ValidationCheck};
use url::Url;

use super::checklist;
use crate::{
    Manager, Result, Staff,
    catalog::{
        discovery::look::Look,
        faults::{self, Fault, FaultKind},
        servers::{self, Upstream, lookup_key},
        snapshot::Snapshot,
    },
    mcp::scanner::{self, Clients, Probe, ScanError},
    platform::outbound::{Client, OutboundError, read_limited},
};

const METADATA_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_METADATA: usize = 64 << 10;

/// The outcome of one check, as text: `Ok` if it passed, and `Err` with advice if it failed.
type Finding = Result<String, String>;

/// Runs the checks and stores their result, unless the resource URL has changed meanwhile.
pub async fn validate(manager: &Manager, id: ServerId) -> Result<Validation> {
    let server = servers::get(manager, id).await?;
    let unmet =
        checklist::unmet(&checklist::checklist(manager, id).await?.steps, |step| !step.complete);
    let setup = match unmet.as_slice() {
        [] => Ok("Tools, scopes and roles are in place.".to_owned()),
        steps => Err(format!("Still to do: {}.", steps.join(", "))),
    };
    let (live, answers_without_token) = match server.is_behind_gateway() {
        true => (
            vec![("reachable", "The upstream answers", lists_tools(manager, &server).await?)],
            None,
        ),
        false => {
            let upstream =
                Upstream::load(manager.service(), &mut *manager.pool().acquire().await?, id)
                    .await?;
            let url = upstream.url().ok_or_else(|| Problem::internal("an SDK has no URL"))?;
            sdk_checks(&server, &upstream.http, url, manager.service().public_url().as_str()).await
        }
    };
    let checks = [vec![("setup", "Setup is complete", setup)], live].concat();
    let status = |passed| if passed { CheckStatus::Passed } else { CheckStatus::Failed };
    let validation = Validation {
        status: status(checks.iter().all(|(.., finding)| finding.is_ok())),
        last_validated_at: manager.service().now(),
        checks: checks
            .into_iter()
            .map(|(key, label, finding)| ValidationCheck {
                key: key.to_owned(),
                label: label.to_owned(),
                status: status(finding.is_ok()),
                message: finding.unwrap_or_else(|advice| advice),
            })
            .collect(),
    };
    sqlx::query!(
        "UPDATE resource_servers
         SET last_validation = $2, answers_without_token = coalesce($3, answers_without_token)
         WHERE id = $1 AND resource_url = $4",
        id.0,
        json!(validation),
        answers_without_token,
        server.resource_url
    )
    .execute(manager.pool())
    .await?;
    Ok(validation)
}

/// Checks that the upstream lists its tools. That is the only live check behind the gateway, where
/// Toolgate itself checks tokens and serves the metadata.
async fn lists_tools(manager: &Manager, server: &Server) -> Result<Finding> {
    let (service, tenant, asker) = (manager.service(), manager.tenant(), Some(manager.id()));
    let at = service.now();
    let look =
        Look { service, tenant, server, asker, authorization: None, clients: Clients::Newest };
    Ok(match look.take().await? {
        Ok(listings) => {
            faults::note(service, server.id, at, None);
            let tools: usize = listings.each.iter().map(|listing| listing.tools.len()).sum();
            Ok(format!("It answers, and lists its tools ({tools})."))
        }
        Err(ScanError::NoCredential(why)) => Err(why),
        Err(error) => {
            let failing = || Fault::new(FaultKind::Failing, error.to_string());
            faults::note(
                service,
                server.id,
                at,
                Some(Fault::of_scan(&error).unwrap_or_else(failing)),
            );
            Err(error.behind_gateway(server.is_personal()))
        }
    })
}

/// Checks that a server with an SDK answers, refuses a call with no token, and serves the right
/// metadata. It also returns whether a call with no token gets through, if that could be told.
async fn sdk_checks(
    server: &Server,
    http: &Client,
    url: &Url,
    issuer: &str,
) -> (Vec<(&'static str, &'static str, Finding)>, Option<bool>) {
    let probe = scanner::call_without_token(http, url).await;
    let unchecked = || Err("Not checked, since the server did not answer.".to_owned());
    let (answers, refuses, metadata) = match &probe {
        Ok(probe) => {
            (answers(probe), refuses(probe), metadata(http, server, url, probe, issuer).await)
        }
        Err(error) => (Err(error.to_string()), unchecked(), unchecked()),
    };
    let checks = vec![
        ("reachable", "The server answers", answers),
        ("enforcing", "A call with no token is refused", refuses),
        ("metadata", "Its metadata leads clients here", metadata),
    ];
    // An error page does not tell whether the server checks tokens.
    let conclusive = probe.ok().filter(|probe| probe.refused || lets_through(probe));
    (checks, conclusive.map(|probe| !probe.refused))
}

/// Whether the call with no token reached the MCP server itself. A 400 counts, because it comes
/// from the MCP layer, such as for a missing session, so no token check stood before it.
fn lets_through(probe: &Probe) -> bool {
    !probe.refused && matches!(probe.status, 200..300 | 400)
}

fn answers(probe: &Probe) -> Finding {
    if probe.refused || lets_through(probe) {
        return Ok("It answers at its resource URL.".to_owned());
    }
    Err(format!("It answered HTTP {}. Check the URL, and the server's log.", probe.status))
}

fn refuses(probe: &Probe) -> Finding {
    if probe.refused {
        return Ok("It turned the call away.".to_owned());
    }
    let status = probe.status;
    Err(format!("It did not ask for a token (HTTP {status}). Put the SDK in front of this URL."))
}

/// Checks that the server's protected resource metadata (RFC 9728) names its resource URL and this
/// issuer.
async fn metadata(
    http: &Client,
    server: &Server,
    url: &Url,
    probe: &Probe,
    issuer: &str,
) -> Finding {
    let mut well_known = url.clone();
    let path = url.path().trim_end_matches('/');
    well_known.set_path(&format!("/.well-known/oauth-protected-resource{path}"));
    let named = probe.resource_metadata.as_deref().and_then(|named| Url::parse(named).ok());
    let location = named.unwrap_or(well_known);

    let fetched = async {
        let response =
            http.request(Method::GET, &location)?.timeout(METADATA_TIMEOUT).send().await?;
        Ok::<_, OutboundError>((response.status(), read_limited(response, MAX_METADATA).await?))
    };
    let (status, body) = fetched.await.map_err(|error| error.to_string())?;
    let document = serde_json::from_slice::<Value>(&body).ok().filter(|_| status.is_success());
    let document = document.ok_or_else(|| {
        format!("{location} gave no JSON document (HTTP {}). Clients look there.", status.as_u16())
    })?;
    if document["resource"].as_str().and_then(lookup_key) != lookup_key(&server.resource_url) {
        return Err(format!(
            "Its `resource` must be {}. Set the SDK's to that.",
            server.resource_url
        ));
    }
    if !document["authorization_servers"].as_array().is_some_and(|all| all.contains(&json!(issuer)))
    {
        return Err(format!(
            "Its `authorization_servers` must hold {issuer}. Set the SDK's issuer."
        ));
    }
    Ok("It names this issuer and this resource URL.".to_owned())
}

pub async fn last_validation(staff: &Staff, id: ServerId) -> Result<Option<Validation>> {
    let mut snapshot = Snapshot::take(staff, id).await?;
    let last =
        sqlx::query_scalar!("SELECT last_validation FROM resource_servers WHERE id = $1", id.0);
    Ok(last.fetch_one(&mut *snapshot.db).await?.map(|last| last.0))
}
