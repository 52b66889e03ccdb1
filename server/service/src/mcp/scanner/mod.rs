//! Asks an MCP server for its tools, and checks that it turns away a call with no token.

mod endpoint;
mod error;
mod handshake;
mod paging;
mod probe;
mod reply;
mod survey;
#[cfg(test)]
mod tests;
mod transport;

use std::{sync::Arc, time::Duration};

use endpoint::Endpoint;
pub(crate) use endpoint::Target;
pub(crate) use error::LEND_A_CONNECTION;
pub use error::ScanError;
use handshake::Persona;
pub(crate) use probe::challenge_parameter;
pub use probe::{Probe, call_without_token};
use serde_json::Value;
pub(crate) use survey::{Clients, Listings, survey};

#[derive(Clone, Copy, Debug)]
struct Limits {
    time: Duration,
    /// How long `server/discover` may go unanswered before `initialize` is tried.
    discover_time: Duration,
    pages: usize,
    bytes: usize,
    tools: usize,
}

const LIMITS: Limits = Limits {
    time: Duration::from_secs(60),
    discover_time: Duration::from_secs(10),
    pages: 1_000,
    bytes: 32 << 20,
    tools: 10_000,
};

/// Connects as one kind of client. Returns the entries of every `tools/list` page, in order, each as
/// the server sent it.
async fn look(
    endpoint: &Arc<Endpoint>,
    persona: Persona<'_>,
    limits: Limits,
) -> Result<Vec<Value>, ScanError> {
    // Boxed, as rmcp's futures are large and would otherwise swell every caller's.
    let listing = Box::pin(async {
        let server = handshake::connect(endpoint, persona, limits.discover_time).await?;
        paging::list_tools(server.peer(), limits).await
    });
    let outcome = tokio::time::timeout(limits.time, listing).await;
    endpoint.close_session().await;
    outcome.unwrap_or(Err(ScanError::TooSlow(limits.time)))
}
