//! The settings that only a server behind the gateway has.

use std::collections::BTreeSet;

use serde_json::json;
use toolgate_types::{Denials, Problem, ServerUpdate};
use url::Url;

use super::{Upstream, families, upstream::parse_headers};
use crate::{
    Result, Service,
    catalog::{
        discovery::{RESCAN_PERIOD, rescan_soon},
        faults::{self, Fault, FaultKind},
        pins::Pin,
        transaction::ServerTransaction,
    },
    platform::{crypto::Purpose, input},
};

const MAX_ORIGINS: usize = 100;

/// Puts a newly registered server behind the gateway, and applies its first settings.
pub(super) async fn create(
    service: &Service,
    tx: &mut ServerTransaction,
    settings: ServerUpdate,
) -> Result<()> {
    let url = upstream_url(service, settings.upstream_url.as_deref().unwrap_or_default())?;
    sqlx::query!(
        "INSERT INTO gateways (rs_id, upstream_url, next_rescan_at, instructions_pin)
         VALUES ($1, $2, $3, $4)",
        tx.server.id.0,
        url.as_str(),
        tx.now + RESCAN_PERIOD,
        json!(Pin::<String>::default())
    )
    .execute(&mut *tx.db)
    .await?;
    tx.server = tx.reload().await?;
    update(service, tx, &settings).await.map(drop)
}

/// Applies the gateway's settings in `update`, and refuses them for a server that uses an SDK.
/// Returns whether the stored headers changed, which the server's fields do not show.
pub(super) async fn update(
    service: &Service,
    tx: &mut ServerTransaction,
    update: &ServerUpdate,
) -> Result<bool> {
    if tx.server.upstream_url.is_none() {
        return refuse_gateway_settings(update).map(|()| false);
    }
    let before = Upstream::load(service, &mut tx.db, tx.server.id).await?;
    let url = update.upstream_url.as_deref().map(|text| upstream_url(service, text)).transpose()?;
    if let Some(url) = &url {
        before.http.check(url).map_err(|error| {
            Problem::invalid("upstream_url", format!("cannot be used. {error}"))
        })?;
    }
    let url = url.unwrap_or_else(|| before.url.clone());
    // Credentials are for one origin, and must not follow the URL to another.
    let cleared = (url.origin() != before.url.origin()).then(Default::default);
    let headers = update.upstream_headers.clone().or(cleared);
    let parsed = headers.as_ref().map(parse_headers).transpose()?;
    let sealed = headers.as_ref().map(|headers| {
        service.secret_key().seal(Purpose::UpstreamHeaders, json!(headers).to_string().as_bytes())
    });
    if update.upstream_timeout_seconds.is_some_and(|seconds| !(1..=3_600).contains(&seconds)) {
        return Err(Problem::invalid("upstream_timeout_seconds", "must be from 1 to 3600."));
    }
    let origins = update.allowed_origins.as_deref().map(origins).transpose()?;
    let features = update.client_features.as_ref().map(|features| {
        Vec::from_iter(BTreeSet::from_iter(features).into_iter().map(ToString::to_string))
    });
    sqlx::query!(
        "UPDATE gateways
         SET upstream_url = $2, sealed_headers = coalesce($3, sealed_headers),
             header_count = coalesce($4, header_count),
             timeout_seconds = coalesce($5, timeout_seconds),
             allowed_origins = coalesce($6, allowed_origins), denials = coalesce($7, denials),
             client_features = coalesce($8, client_features)
         WHERE rs_id = $1",
        tx.server.id.0,
        url.as_str(),
        sealed.transpose()?,
        headers.map(|headers| headers.len() as i32),
        update.upstream_timeout_seconds,
        origins.as_deref(),
        update.denials.map(Denials::as_str),
        features.as_deref()
    )
    .execute(&mut *tx.db)
    .await?;
    families::set(tx, update.resources_scope_id, update.prompts_scope_id).await?;
    let headers_changed = parsed.is_some_and(|parsed| parsed != before.headers);
    if headers_changed && update.upstream_headers.is_none() {
        let detail = "Its stored headers were cleared when its address moved to another host.";
        faults::raise(tx, Fault::new(FaultKind::Credential, detail)).await?;
    }
    if tx.server.state.is_ready() && (headers_changed || url != before.url) {
        rescan_soon(tx).await?;
    }
    Ok(headers_changed)
}

/// Puts each gateway URL under this node's public URL, unless another server has that address.
pub async fn move_gateways(service: &Service) -> Result<()> {
    sqlx::query!(
        "UPDATE resource_servers s
         SET public_base_url = $1, resource_url = $1 || protected_base_path,
             resource_key = $1 || protected_base_path
         WHERE id IN (SELECT rs_id FROM gateways) AND public_base_url <> $1
           AND NOT EXISTS (SELECT FROM resource_servers
                           WHERE resource_key = $1 || s.protected_base_path AND deleted_at IS NULL)",
        service.public_url().as_str()
    )
    .execute(service.pool())
    .await?;
    Ok(())
}

fn refuse_gateway_settings(update: &ServerUpdate) -> Result<()> {
    let given = [
        ("upstream_url", update.upstream_url.is_some()),
        ("upstream_headers", update.upstream_headers.is_some()),
        ("upstream_timeout_seconds", update.upstream_timeout_seconds.is_some()),
        ("allowed_origins", update.allowed_origins.is_some()),
        ("resources_scope_id", update.resources_scope_id.is_some()),
        ("prompts_scope_id", update.prompts_scope_id.is_some()),
        ("denials", update.denials.is_some()),
        ("client_features", update.client_features.is_some()),
    ];
    match given.into_iter().find(|(_, given)| *given) {
        Some((field, _)) => {
            Err(Problem::invalid(field, "is only for a server behind the gateway."))
        }
        None => Ok(()),
    }
}

fn upstream_url(service: &Service, text: &str) -> Result<Url> {
    let text = input::at_most("upstream_url", text.trim(), 2_000)?;
    let url = Url::parse(&text).ok().filter(|url| {
        let plain = !text.contains(|c: char| c.is_whitespace() || c.is_control());
        plain
            && matches!(url.scheme(), "http" | "https")
            && url.fragment().is_none()
            && !url.authority().contains('@')
    });
    let rule =
        "must be an http or https URL with no user or fragment, like http://localhost:8931/mcp.";
    let url = url.ok_or_else(|| Problem::invalid("upstream_url", rule))?;
    if url.origin().ascii_serialization() == service.public_url().as_str() {
        return Err(Problem::invalid(
            "upstream_url",
            "must be the MCP server's own address, and not Toolgate's.",
        ));
    }
    Ok(url)
}

/// Checks the allowed origins, and writes each as a browser does in its `Origin` header.
fn origins(texts: &[String]) -> Result<Vec<String>> {
    let refuse = || {
        Problem::invalid(
            "allowed_origins",
            format!(
                "must hold at most {MAX_ORIGINS} origins with no path, \
                 like https://app.example.com."
            ),
        )
    };
    let parsed = texts.iter().map(|text| {
        let plain = texts.len() <= MAX_ORIGINS
            && text.len() <= 300
            && !text.contains(|c: char| c.is_control() || c == '*');
        let url = Url::parse(text.trim())
            .ok()
            .filter(|url| plain && matches!(url.scheme(), "http" | "https"))?;
        Some(url.origin().ascii_serialization())
            .filter(|origin| url.as_str() == format!("{origin}/"))
    });
    Ok(Vec::from_iter(parsed.collect::<Option<BTreeSet<_>>>().ok_or_else(refuse)?))
}
