//! Words a client's request for the revision that its link speaks.

use bytes::Bytes;
use http::{HeaderName, HeaderValue, request::Parts};
use serde_json::{Value, json};

use super::{
    super::{exchange::Exchange, failure::Failure},
    edited, quoted,
    via::Via,
    with_params,
};
use crate::mcp::{
    bridge::Abilities,
    error::METHOD_NOT_FOUND,
    headers::{self, METHOD, NAME},
    message::{
        CAPABILITIES_KEY, CLIENT_KEY, ENVELOPE_KEYS, LOG_LEVEL_KEY, Need, REVISION_KEY, name_key,
    },
    mirrored::is_mirror,
    object::Object,
};

pub fn word(exchange: &mut Exchange, request: &Parts, body: &Bytes) -> Result<Bytes, Failure> {
    let Exchange { portal: Some(via), message, route, call_id, .. } = exchange else {
        return Ok(body.clone());
    };
    let Some(link) = via.link.clone().filter(|_| !message.id.is_null() && !body.is_empty()) else {
        return Ok(body.clone());
    };
    message.is_stateless = link.is_stateless();
    let mut body = body.clone();
    // Several clients may share the upstream's session, and each counts its ids from the start.
    if via.visit.client.is_shared && link.upstream_id.is_some() {
        message.id = json!(call_id);
        body = edited(&body, |envelope| envelope.set("id", message.id.to_string()));
    }
    if via.is_crossed() {
        let needs_a_task = message.method.starts_with("tasks/")
            || with_params(&body, |it| it.get("task").is_some());
        if needs_a_task || link.is_stateless() && message.method.ends_with("subscribe") {
            let what = if needs_a_task { "Tasks" } else { "Subscriptions to resources" };
            let why = format!(
                "{what} cannot be translated between this client's MCP {} and the {} of {}. Nothing ran.",
                via.visit.client.revision, link.revision, route.server.name
            );
            return Err(Failure::new(200, METHOD_NOT_FOUND, why));
        }
        let abilities =
            via.visit.client.abilities.without(Abilities::of_features(&route.features_off));
        let cross = |meta: &mut Object<'_>| {
            ENVELOPE_KEYS.iter().for_each(|key| meta.remove(key));
            if link.is_stateless() {
                put_envelope(meta, &link.revision, abilities);
                via.visit
                    .state
                    .log_level
                    .iter()
                    .for_each(|level| meta.set(LOG_LEVEL_KEY, quoted(level)));
            }
        };
        body = edited(&body, |envelope| {
            envelope.edit_or_add("params", |params| params.edit_or_add("_meta", cross))
        });
    }
    via.mirrored = match link.is_stateless() {
        true => with_params(&body, |params| {
            mirrored(via, request, &message.method, &message.need, params)
        }),
        false => Vec::new(),
    };
    Ok(body)
}

/// Adds what a request of 2026-07-28 carries in place of a handshake.
pub(super) fn put_envelope(meta: &mut Object<'_>, revision: &str, abilities: Abilities) {
    let hello = abilities.handshake(revision);
    meta.set(REVISION_KEY, quoted(revision));
    meta.set(CAPABILITIES_KEY, hello["params"]["capabilities"].to_string());
    meta.set(CLIENT_KEY, hello["params"]["clientInfo"].to_string());
}

fn mirrored(
    via: &Via,
    request: &Parts,
    method: &str,
    need: &Need,
    params: &Object<'_>,
) -> Vec<(HeaderName, HeaderValue)> {
    let mut texts =
        vec![(METHOD, Some(method.to_owned())), (NAME, params.string(name_key(method)))];
    let mut given = Vec::new();
    if via.visit.client.is_stateless && !via.manner.is_wrapped {
        // The upstream checks these against the body, as it would with no portal between.
        let own = request.headers.iter().filter(|(name, _)| is_mirror(name));
        given.extend(own.map(|(name, value)| (name.clone(), value.clone())));
    } else if let Need::Tool(tool) = need {
        let marked = via.listing.entry(tool).into_iter().flat_map(|entry| &entry.mirrored);
        texts.extend(
            marked.map(|(path, header)| (header.clone(), argument(params.get("arguments"), path))),
        );
    }
    given.extend(
        texts.into_iter().filter_map(|(name, text)| Some((name, headers::encoded(&text?)?))),
    );
    given
}

/// The text of the string, number or boolean at `path`.
fn argument(json: Option<&str>, path: &[String]) -> Option<String> {
    match path {
        [key, rest @ ..] => argument(Object::parse(json?)?.get(key), rest),
        [] => {
            match serde_json::from_str(json.filter(|json| !json.starts_with(['{', '[']))?).ok()? {
                Value::String(text) => Some(text),
                other => Some(other.to_string()),
            }
        }
    }
}
