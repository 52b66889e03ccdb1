//! The requests that clients have lately cancelled. A server does not answer those, and that is no
//! fault of its own. Only the logs depend on this, so it is kept in this node's memory.

use quick_cache::sync::Cache;
use serde_json::Value;
use toolgate_types::{CallOutcome, Time};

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

/// Returns whether the client has cancelled the exchange's request, and if so tells the call log.
pub fn record_if_cancelled(exchange: &mut Exchange) -> bool {
    let Cancellations(cancelled) = exchange.service.state();
    let key = (Session::of(exchange), digest(id_text(&exchange.message.id)));
    let is_cancelled =
        exchange.awaits_answer() && cancelled.get(&key).is_some_and(|at| at >= exchange.started_at);
    if is_cancelled {
        exchange.record_end(CallOutcome::Cancelled, "The client cancelled it. It may have run.");
    }
    is_cancelled
}
