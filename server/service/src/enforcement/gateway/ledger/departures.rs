//! Tells a call that waits for its approval, on any node, that its client has given it up. Some clients
//! cancel a request, or end their session, and leave the request's connection open.
//!
//! A portal stores every cancellation. At an application's own URL this does the same, and only where
//! a rule can make a call wait.

use serde_json::Value;
use uuid::Uuid;

use super::super::{
    exchange::Exchange,
    portal::{SessionState, store_cancellation},
};
use crate::{
    Result,
    platform::{crypto::digest, live::Current},
};

/// Stands for every request of a session. No request has it as its id.
pub const ALL: &Value = &Value::Null;

pub async fn note(exchange: &Exchange, request: &Value) -> Result<()> {
    match exchange.portal.is_none() && exchange.route.controls.can_ask() {
        true => Box::pin(store_cancellation(&exchange.service, session(exchange), request)).await,
        false => Ok(()),
    }
}

pub async fn has_left(exchange: &Exchange, current: Current) -> Result<bool> {
    if exchange.portal.is_some() {
        return Ok(exchange.is_cancelled_at_portal());
    }
    let state = SessionState::find(&exchange.service, current, session(exchange)).await?;
    Ok([&exchange.message.id, ALL]
        .into_iter()
        .any(|id| state.has_cancelled(id, exchange.started_at)))
}

/// A client with no session shares one with the caller's other copies of it.
fn session(exchange: &Exchange) -> Uuid {
    exchange.session_key().unwrap_or_else(|| {
        let claims = &exchange.token.claims;
        let hash =
            digest(format!("{} {} {}", exchange.route.server.id, claims.sub, claims.client_id));
        Uuid::from_bytes(hash.first_chunk().copied().unwrap_or_default())
    })
}
