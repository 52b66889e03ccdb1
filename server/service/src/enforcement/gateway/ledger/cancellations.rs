//! The requests that clients have lately cancelled. A server does not answer those, and that is no
//! fault of its own. Only the logs depend on this, so it is kept in this node's memory.

use quick_cache::sync::Cache;
use serde_json::Value;
use toolgate_types::Time;

use super::Session;
use crate::{
    Settings,
    enforcement::gateway::exchange::Exchange,
    mcp::message::id_text,
    platform::{crypto::digest, node_state::NodeState},
};

struct Cancellations(Cache<(Session, [u8; 32]), Time>);

impl NodeState for Cancellations {
    fn new(_: &Settings) -> Self {
        Self(Cache::new(2_000))
    }
}

pub fn note(exchange: &Exchange, request: &Value) {
    let Cancellations(cancelled) = exchange.service.state();
    cancelled.insert((Session::of(exchange), digest(id_text(request))), exchange.service.now());
}

pub fn is_cancelled(exchange: &Exchange) -> bool {
    let Cancellations(cancelled) = exchange.service.state();
    let key = (Session::of(exchange), digest(id_text(&exchange.message.id)));
    cancelled.get(&key).is_some_and(|at| at >= exchange.started_at)
}
