//! The settings that only a server behind the gateway has.

use std::collections::BTreeSet;

use serde_json::json;
use toolgate_types::{ClientFeature, Denials, Problem, ServerUpdate, Sharing};
use url::Url;

use super::{Upstream, auth, families, place::Chosen, upstream::parse_headers};
use crate::{
    Result, Service,
    catalog::{
        discovery::{RESCAN_PERIOD, rescan_soon},
        faults::{self, Fault, FaultKind},
        pins::Pin,
        transaction::ServerTransaction,
    },
    platform::crypto::Purpose,
};

const MAX_ORIGINS: usize = 100;

/// Puts a newly registered server behind the gateway, and applies its first settings.
pub(super) async fn create(
    service: &Service,
    tx: &mut ServerTransaction,
    mut settings: ServerUpdate,
) -> Result<()> {
    let place = Chosen::after(service, tx, None, &settings).await?;
    sqlx::query!(
        "INSERT INTO gateways
             (rs_id, upstream_url, command, sharing, transport, next_rescan_at, instructions_pin)
         VALUES ($1, $2, $3, $4, CASE WHEN $3::text IS NULL THEN 'http' ELSE 'command' END, $5, $6)",
        tx.server.id.0,
        place.url().map(Url::as_str),
        place.command(),
        place.sharing().map(Sharing::as_str),
        tx.now + RESCAN_PERIOD,
        json!(Pin::<String>::default())
    )
    .execute(&mut *tx.db)
    .await?;
    tx.server = tx.reload().await?;
    if place.command().is_some() {
        settings.client_features.get_or_insert_with(|| without_roots(ClientFeature::ALL));
    }
    update(service, tx, &settings).await.map(drop)
}

/// A command would take a client's folders for folders of the machine that it runs on.
fn without_roots(features: &[ClientFeature]) -> Vec<ClientFeature> {
    features.iter().copied().filter(|feature| *feature != ClientFeature::Roots).collect()
}

/// Applies the gateway's settings in `update`, and refuses them for a server that uses an SDK.
/// Returns the names of the secrets that changed, which the server's fields do not show.
pub(super) async fn update(
    service: &Service,
    tx: &mut ServerTransaction,
    update: &ServerUpdate,
) -> Result<Vec<&'static str>> {
    if !tx.server.is_behind_gateway() {
        return refuse_gateway_settings(update).map(|()| Vec::new());
    }
    let before = Upstream::load(service, &mut tx.db, tx.server.id).await?;
    let old_place = Chosen::of(&before);
    let place = Chosen::after(service, tx, Some(&old_place), update).await?;
    if let Some(url) = place.url().filter(|_| update.upstream_url.is_some()) {
        before.http.check(url).map_err(|error| {
            Problem::invalid("upstream_url", format!("cannot be used. {error}"))
        })?;
    }
    if place.command().is_some()
        && update.upstream_headers.as_ref().is_some_and(|it| !it.is_empty())
    {
        let rule = "cannot go to a command. Its entry in the commands file has env for that.";
        return Err(Problem::invalid("upstream_headers", rule));
    }
    let has_moved = !place.shares_credentials_with(&old_place);
    let headers = update.upstream_headers.clone().or(has_moved.then(Default::default));
    let parsed = headers.as_ref().map(parse_headers).transpose()?;
    let sealed = headers.as_ref().map(|headers| {
        service.secret_key().seal_json(Purpose::UpstreamHeaders, tx.server.id, headers)
    });
    if update.upstream_timeout_seconds.is_some_and(|seconds| !(1..=3_600).contains(&seconds)) {
        return Err(Problem::invalid("upstream_timeout_seconds", "must be from 1 to 3600."));
    }
    // Some clients give up on a call after a minute.
    if update.approval_wait_seconds.is_some_and(|seconds| !(0..=50).contains(&seconds)) {
        return Err(Problem::invalid("approval_wait_seconds", "must be from 0 to 50."));
    }
    let origins = update.allowed_origins.as_deref().map(origins).transpose()?;
    let becomes_a_command = place.command().is_some() && old_place.command().is_none();
    let kept =
        tx.server.client_features.as_deref().filter(|_| becomes_a_command).map(without_roots);
    let features = update.client_features.clone().or(kept).map(|features| {
        Vec::from_iter(BTreeSet::from_iter(features).iter().map(ToString::to_string))
    });
    sqlx::query!(
        "UPDATE gateways
         SET upstream_url = $2, sealed_headers = coalesce($3, sealed_headers),
             header_count = coalesce($4, header_count),
             timeout_seconds = coalesce($5, timeout_seconds),
             allowed_origins = coalesce($6, allowed_origins), denials = coalesce($7, denials),
             client_features = coalesce($8, client_features), command = $9, sharing = $10,
             approval_wait_seconds = coalesce($11, approval_wait_seconds),
             transport = CASE WHEN $9::text IS NOT NULL THEN 'command'
                              WHEN transport = 'command' THEN 'http' ELSE transport END
         WHERE rs_id = $1",
        tx.server.id.0,
        place.url().map(Url::as_str),
        sealed.transpose()?,
        headers.map(|headers| headers.len() as i32),
        update.upstream_timeout_seconds,
        origins.as_deref(),
        update.denials.map(Denials::as_str),
        features.as_deref(),
        place.command(),
        place.sharing().map(Sharing::as_str),
        update.approval_wait_seconds
    )
    .execute(&mut *tx.db)
    .await?;
    families::set(tx, update.resources_scope_id, update.prompts_scope_id).await?;
    let headers_changed = parsed.is_some_and(|parsed| parsed != before.headers);
    let given = update.upstream_auth.as_ref();
    let secret_changed = auth::update(service, tx, &before, (&place, has_moved), given).await?;
    if headers_changed && update.upstream_headers.is_none() && place.url().is_some() {
        let detail = "Its stored headers were cleared when its address moved to another host.";
        faults::raise(tx, Fault::new(FaultKind::Credential, detail)).await?;
    }
    if tx.server.state.is_ready() && (headers_changed || place != old_place) {
        rescan_soon(tx).await?;
    }
    let secrets =
        [("upstream_headers", headers_changed), ("upstream_client_secret", secret_changed)];
    Ok(secrets.into_iter().filter_map(|(name, changed)| changed.then_some(name)).collect())
}

/// Puts each gateway and portal URL under this node's public URL, unless another server has that address.
pub async fn move_gateways(service: &Service) -> Result<()> {
    sqlx::query!(
        "UPDATE resource_servers s
         SET public_base_url = $1, resource_url = $1 || protected_base_path,
             resource_key = $1 || protected_base_path
         WHERE (is_portal OR id IN (SELECT rs_id FROM gateways)) AND public_base_url <> $1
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
        ("upstream_command", update.upstream_command.is_some()),
        ("upstream_sharing", update.upstream_sharing.is_some()),
        ("upstream_auth", update.upstream_auth.is_some()),
        ("upstream_headers", update.upstream_headers.is_some()),
        ("upstream_timeout_seconds", update.upstream_timeout_seconds.is_some()),
        ("allowed_origins", update.allowed_origins.is_some()),
        ("resources_scope_id", update.resources_scope_id.is_some()),
        ("prompts_scope_id", update.prompts_scope_id.is_some()),
        ("approval_wait_seconds", update.approval_wait_seconds.is_some()),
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

/// Checks the allowed origins, and writes each as a browser does in its `Origin` header.
pub(crate) fn origins(texts: &[String]) -> Result<Vec<String>> {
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
