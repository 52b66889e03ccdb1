//! Asks an MCP server for its tools, and checks that it turns away a call with no token.

mod endpoint;
mod error;
mod handshake;
mod paging;
mod probe;
mod quote;
mod reply;
mod survey;
#[cfg(test)]
mod tests;
mod transport;

use std::{sync::Arc, time::Duration};

use endpoint::Endpoint;
pub use error::ScanError;
use futures::future::BoxFuture;
use handshake::Persona;
use http::HeaderMap;
pub use probe::{Probe, call_without_token};
use serde_json::Value;
pub use survey::{Clients, Listing, Listings, survey};
use url::Url;

use crate::platform::outbound::Client;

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

/// The entries of every `tools/list` page, in order, each as the server sent it.
/// `headers` go with every request.
///
/// The future is boxed so that the MCP client is compiled once, and not in each crate that scans.
pub fn scan<'a>(
    client: &'a Client,
    url: &'a Url,
    headers: HeaderMap,
) -> BoxFuture<'a, Result<Vec<Value>, ScanError>> {
    Box::pin(scan_within(client, url, headers, LIMITS))
}

async fn scan_within(
    client: &Client,
    url: &Url,
    headers: HeaderMap,
    limits: Limits,
) -> Result<Vec<Value>, ScanError> {
    let endpoint = Endpoint::new(client.clone(), url.clone(), headers, limits.bytes);

    look(&Arc::new(endpoint), Persona::ABLEST, limits).await
}

/// Connects as one kind of client, and lists the tools.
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
