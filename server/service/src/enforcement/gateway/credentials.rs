//! What the upstream is told of the gateway and of the caller.

use std::sync::PoisonError;

use bytes::Bytes;
use http::HeaderMap;
use toolgate_types::Time;

use super::{
    client_features::rewritten,
    exchange::Exchange,
    failure::{CONNECT_REQUEST, Failure},
    stand_in,
};
use crate::{
    Result,
    catalog::connections::{Connection, connect},
    identity::assertion::Identity,
    mcp::{
        bridge::Abilities,
        message::CAPABILITIES_KEY,
        object::Object,
        transport::{Party, Transport},
    },
    platform::live::Current,
};

pub(super) struct Credentials {
    pub headers: HeaderMap,
    pub party: Party,
}

/// For an application that knows each person by their own credential. Without one, only what the
/// gateway can answer by itself goes on.
pub(super) async fn find_connection(
    exchange: &mut Exchange,
    current: Current,
    body: &mut Bytes,
) -> Result<(), Failure> {
    let Exchange { service, route, token, message, .. } = &*exchange;
    let connection = match token.claims.user() {
        Some(user) => Connection::find(service, current, &route.upstream, user).await?,
        None => None,
    };
    if message.is_stateless || message.method == "initialize" {
        // Someone who has answered once is not asked again, or a No would be asked without end.
        match without_answer_to_link(body) {
            Some(text) => *body = rewritten(text, body),
            None => exchange.takes_links = declares_links(body).unwrap_or_default(),
        }
    }
    exchange.connection = connection;
    if exchange.connection.is_none() && !stand_in::can_answer(exchange) {
        return Err(not_connected(exchange, NOT_CONNECTED));
    }
    Ok(())
}

/// The body without the client's answer to the gateway's own question, if it holds one.
fn without_answer_to_link(body: &[u8]) -> Option<String> {
    let mut envelope = Object::parse(str::from_utf8(body).ok()?)?;
    envelope.object("params")?.object("inputResponses")?.get(CONNECT_REQUEST)?;
    envelope.edit("params", |params| params.remove("inputResponses"));
    Some(envelope.to_string())
}

fn declares_links(body: &[u8]) -> Option<bool> {
    let envelope = Object::parse(str::from_utf8(body).ok()?)?;
    let params = envelope.object("params")?;
    let meta = params.object("_meta").unwrap_or_default();
    let declared = meta.object(CAPABILITIES_KEY).or_else(|| params.object("capabilities"))?;
    Some(Abilities::of_capabilities(&declared).has(Abilities::LINKS))
}

pub(super) const NOT_CONNECTED: &str = "needs your own account there, which is not connected";

/// `state` says of the application why the person must connect.
pub(super) fn not_connected(exchange: &Exchange, state: &str) -> Failure {
    let server = &exchange.route.server;
    match exchange.token.claims.user() {
        Some(user) => {
            let link = connect::link(&exchange.service, server, user);
            Failure::not_connected(format!("{} {state}.", server.name), Some(link))
        }
        None => Failure::not_connected(
            format!(
                "{} knows each person by their own account, and an agent has none.",
                server.name
            ),
            None,
        ),
    }
}

/// The stored headers or the person's connection, never both, and the headers that say who calls.
pub(super) fn of(exchange: &Exchange, now: Time) -> Result<Credentials, Failure> {
    let Exchange { route, caller, token, .. } = exchange;
    let mut party = Party::default();
    if route.transport.as_ref().is_ok_and(Transport::is_bridged) {
        party.subject.clone_from(&token.claims.sub);
        party.client_id.clone_from(&token.claims.client_id);
        party.name.clone_from(caller.standing.email.as_ref().unwrap_or(&token.claims.client_id));
    }
    let mut headers = HeaderMap::with_capacity(16);
    match &exchange.connection {
        _ if !route.server.is_personal() => {
            headers.extend(
                route.upstream.headers.iter().map(|(name, value)| (name.clone(), value.clone())),
            );
        }
        Some(connection) if connection.is_for(&route.upstream) => {
            connection.attach(&route.upstream.auth, &mut headers, &mut party)?;
        }
        _ => return Err(not_connected(exchange, NOT_CONNECTED)),
    }
    if route.upstream.url().is_some() {
        add_identity(exchange, now, &mut headers)?;
    }
    Ok(Credentials { headers, party })
}

fn add_identity(exchange: &Exchange, now: Time, headers: &mut HeaderMap) -> Result<()> {
    let Exchange { service, route, caller, token, .. } = exchange;
    let mut kept = caller.identity.lock().unwrap_or_else(PoisonError::into_inner);
    let identity = match kept.take().filter(|kept| now < kept.good_until) {
        Some(identity) => identity,
        None => {
            let identity = Identity {
                tenant: route.tenant,
                server: route.server.id,
                user: token.claims.user(),
                email: caller.standing.email.as_deref(),
                client_id: &token.claims.client_id,
                scope: &caller.scope_text(),
            };
            identity.headers(service)?
        }
    };
    for (name, value) in &kept.insert(identity).headers {
        headers.insert(name, value.clone());
    }
    Ok(())
}
