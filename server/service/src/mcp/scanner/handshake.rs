//! Connects to a server with whichever handshake its revision of MCP uses.

use std::{sync::Arc, time::Duration};

use rmcp::{
    RoleClient,
    model::{ClientCapabilities, ClientConfig, ErrorCode, Implementation, ProtocolVersion},
    service::{ClientInitializeError, ClientLifecycleMode, ClientServiceExt, RunningService},
};
use serde_json::json;
use toolgate_types::ClientFeature;

use super::{
    ScanError,
    endpoint::Endpoint,
    transport::{ScanTransport, cause_of},
};
use crate::platform::outbound::OutboundError;

type Server = RunningService<RoleClient, ClientConfig>;

/// The kind of client that a scan pretends to be.
#[derive(Clone, Copy)]
pub(super) struct Persona<'a> {
    /// With `None`, it speaks the newest revision that the server knows.
    pub revision: Option<&'a ProtocolVersion>,
    /// With `None`, it declares no capability at all.
    pub features: Option<&'a [ClientFeature]>,
}

impl Persona<'_> {
    /// A client of the server's newest revision that can do everything.
    pub const ABLEST: Self = Self { revision: None, features: Some(ClientFeature::ALL) };
}

/// With no revision given, it tries `server/discover`, then `initialize`. Older servers meet the
/// first with every kind of error, with nonsense or with silence, which is more than rmcp's
/// automatic fallback covers.
pub(super) async fn connect(
    endpoint: &Arc<Endpoint>,
    Persona { revision, features }: Persona<'_>,
    discover_time: Duration,
) -> Result<Server, ScanError> {
    if let Some(revision) = revision {
        return start(endpoint, revision.clone(), features).await;
    }
    // A bridge answers as soon as its server has started, which may take longer.
    let discover_time =
        if endpoint.is_bridged() { Duration::from_secs(3_600) } else { discover_time };
    let discovery = start(endpoint, ProtocolVersion::V_2026_07_28, features);
    let first_error = match tokio::time::timeout(discover_time, discovery).await {
        Ok(Ok(server)) => return Ok(server),
        Ok(Err(error)) if ends_the_scan(&error) => return Err(error),
        Ok(Err(error)) => error,
        Err(_) => ScanError::TooSlow(discover_time),
    };
    let second = start(endpoint, ProtocolVersion::LATEST_WITH_INITIALIZE, features).await;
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
    features: Option<&[ClientFeature]>,
) -> Result<Server, ScanError> {
    let mode = match revision == ProtocolVersion::V_2026_07_28 {
        true => ClientLifecycleMode::Discover { preferred_versions: vec![revision.clone()] },
        false => ClientLifecycleMode::Initialize,
    };
    let identity = Implementation::new("toolgate", env!("CARGO_PKG_VERSION"));
    ClientConfig::new(features.map(capabilities).unwrap_or_default(), identity)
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

/// The capabilities of a client that can do everything, as far as `features` lets it. Some servers
/// list a tool only to clients that could use it.
fn capabilities(features: &[ClientFeature]) -> ClientCapabilities {
    let mut declared = json!({
        "extensions": {
            "io.modelcontextprotocol/tasks": {},
            "io.modelcontextprotocol/ui": { "mimeTypes": ["text/html;profile=mcp-app"] },
        },
        "tasks": { "list": {}, "cancel": {}, "requests": {} },
    });
    for feature in features {
        let (details, as_task) = match feature {
            ClientFeature::Roots => (json!({}), None),
            ClientFeature::Sampling => (json!({ "tools": {} }), Some("createMessage")),
            ClientFeature::Elicitation => (json!({ "form": {}, "url": {} }), Some("create")),
        };
        declared[feature.as_str()] = details;
        if let Some(request) = as_task {
            declared["tasks"]["requests"][feature.as_str()] = json!({ request: {} });
        }
    }
    serde_json::from_value(declared).unwrap_or_default()
}
