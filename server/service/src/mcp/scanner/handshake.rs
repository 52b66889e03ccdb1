//! Connects to a server with whichever handshake its revision of MCP uses.

use std::{sync::Arc, time::Duration};

use rmcp::{
    RoleClient,
    model::{ClientCapabilities, ClientConfig, ErrorCode, Implementation, ProtocolVersion},
    service::{ClientInitializeError, ClientLifecycleMode, ClientServiceExt, RunningService},
};
use serde_json::json;

use super::{
    ScanError,
    endpoint::Endpoint,
    transport::{ScanTransport, cause_of},
};
use crate::platform::outbound::OutboundError;

type Server = RunningService<RoleClient, ClientConfig>;

/// Tries `server/discover`, then `initialize`. Older servers meet the first with every kind of
/// error, with nonsense or with silence, which is more than rmcp's automatic fallback covers.
pub(super) async fn connect(
    endpoint: &Arc<Endpoint>,
    discover_time: Duration,
) -> Result<Server, ScanError> {
    let revision = ProtocolVersion::V_2026_07_28;
    let mode = ClientLifecycleMode::Discover { preferred_versions: vec![revision.clone()] };
    let discovery = tokio::time::timeout(discover_time, start(endpoint, revision, mode)).await;
    let first_error = match discovery {
        Ok(Ok(server)) => return Ok(server),
        Ok(Err(error)) if ends_the_scan(&error) => return Err(error),
        Ok(Err(error)) => error,
        Err(_) => ScanError::TooSlow(discover_time),
    };
    let revision = ProtocolVersion::LATEST_WITH_INITIALIZE;
    let second = start(endpoint, revision, ClientLifecycleMode::Initialize).await;
    second.map_err(|second_error| more_telling(first_error, second_error))
}

/// Chooses which error to report when both handshakes failed. On a server that has no `initialize`,
/// the failure of discovery is the one that matters.
fn more_telling(discover: ScanError, initialize: ScanError) -> ScanError {
    let is = |error: &ScanError, wanted: ErrorCode| match error {
        ScanError::Rpc { code, .. } => *code == i64::from(wanted.0),
        _ => false,
    };
    let no_method = |error| is(error, ErrorCode::METHOD_NOT_FOUND);
    if no_method(&discover) && no_method(&initialize) {
        ScanError::NotMcp("it has neither server/discover nor initialize")
    } else if no_method(&initialize) || is(&initialize, ErrorCode::UNSUPPORTED_PROTOCOL_VERSION) {
        discover
    } else {
        initialize
    }
}

/// Whether discovery failed in a way that makes it pointless to try `initialize`.
fn ends_the_scan(error: &ScanError) -> bool {
    match error {
        ScanError::Outbound(OutboundError::Broken(_)) => false,
        ScanError::Outbound(_) | ScanError::TooLarge(_) => true,
        _ => false,
    }
}

async fn start(
    endpoint: &Arc<Endpoint>,
    revision: ProtocolVersion,
    mode: ClientLifecycleMode,
) -> Result<Server, ScanError> {
    let identity = Implementation::new("toolgate", env!("CARGO_PKG_VERSION"));
    ClientConfig::new(capabilities(), identity)
        .with_protocol_version(revision)
        .serve_with_lifecycle(ScanTransport::new(Arc::clone(endpoint)), mode)
        .await
        .map_err(|error| match error {
            ClientInitializeError::TransportError { error, .. } => cause_of(&error),
            ClientInitializeError::NoCompatibleProtocolVersion { server_supported, .. } => {
                let offered: Vec<_> = server_supported.iter().map(|v| v.as_str()).collect();
                ScanError::UnknownRevision(endpoint.quoter.quote(&offered.join(", ")))
            }
            _ => ScanError::NotMcp("its handshake is malformed"),
        })
}

/// The capabilities that the scan declares. Some servers list a tool only to clients that could use
/// it, so the scan claims them all.
fn capabilities() -> ClientCapabilities {
    serde_json::from_value(json!({
        "roots": {},
        "sampling": { "tools": {} },
        "elicitation": { "form": {}, "url": {} },
        "extensions": {
            "io.modelcontextprotocol/tasks": {},
            "io.modelcontextprotocol/ui": { "mimeTypes": ["text/html;profile=mcp-app"] },
        },
    }))
    .unwrap_or_default()
}
