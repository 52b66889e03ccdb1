//! Why a scan failed, and what the admin can do about it.

use std::time::Duration;

use crate::platform::outbound::OutboundError;

pub(crate) const LEND_A_CONNECTION: &str =
    "Connect your own account under Credentials, and lend it to scans.";

/// Why a scan failed. Any text in here that came from the server has been through `Quoter::quote`,
/// so it is safe to store and to show.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ScanError {
    #[error(transparent)]
    Outbound(#[from] OutboundError),
    #[error(
        "The server is protected (HTTP {status}). Scan with a token it accepts as `mcp_token`, \
         or let its SDK publish a manifest."
    )]
    Protected { status: u16 },
    #[error(
        "The server refused the scan (HTTP 403: {0}). If it is protected, scan with a token it \
         accepts as `mcp_token`, or let its SDK publish a manifest."
    )]
    Refused(String),
    #[error(
        "No MCP endpoint answers at this URL (HTTP {status}). Check the path, which often ends \
         in /mcp. A server with only the old SSE transport (/sse) must be behind the gateway."
    )]
    NoEndpoint { status: u16 },
    #[error(
        "The server redirects to {location}, and Toolgate follows no redirects. If that is the \
         MCP endpoint, use its URL instead."
    )]
    Redirected { location: String },
    #[error("The server is failing or busy (HTTP {status}). Check its log, then scan again.")]
    Unavailable { status: u16 },
    #[error("The server rejected the scan with HTTP {status} ({body}). Check the URL and its log.")]
    Rejected { status: u16, body: String },
    #[error(
        "The server forgot the scan's session. Scan again; if it runs on several machines, \
         route each Mcp-Session-Id to one of them."
    )]
    SessionLost,
    #[error(
        "The URL answers with a web page, not MCP. Check the path, which often ends in /mcp, \
         and that no sign-in page stands in front of it."
    )]
    WebPage,
    #[error("The answer is not valid MCP: {0}. Check that the URL is the server's MCP endpoint.")]
    NotMcp(&'static str),
    #[error(
        "The server speaks no MCP revision that Toolgate knows (it offers: {0}). Add its tools \
         by hand, or through an SDK manifest."
    )]
    UnknownRevision(String),
    #[error("The server answered {method} with error {code} ({message}). Check its log.")]
    Rpc { method: String, code: i64, message: String },

    /// The credential that the scan should have used is not there.
    #[error("{0}")]
    NoCredential(String),
    #[error("The scan did not finish within {0:?}. Check the server's load, then scan again.")]
    TooSlow(Duration),
    #[error("The tool list has more than {0} pages. Make the server put more tools on a page.")]
    TooManyPages(usize),
    #[error("The server has more than {0} tools. Split it into several applications.")]
    TooManyTools(usize),
    #[error(
        "The server sent more than {} MiB. Shorten its tool definitions, or split it into \
         several applications.",
        .0 >> 20
    )]
    TooLarge(usize),
}

impl ScanError {
    /// The message for an upstream. It needs its credential with every call, so a token for one scan
    /// is no cure, and it has no SDK.
    pub fn behind_gateway(&self, is_personal: bool) -> String {
        let cure = match is_personal {
            true => LEND_A_CONNECTION,
            false => {
                "Store the credential that it needs as an upstream header, such as Authorization. \
                      If each person has their own, choose that under Credentials."
            }
        };
        match self {
            Self::Protected { status } => {
                format!("The server is protected (HTTP {status}). {cure}")
            }
            Self::Refused(why) => format!("The server refused the scan (HTTP 403: {why}). {cure}"),
            Self::NoEndpoint { status } => format!(
                "No MCP endpoint answers at this URL (HTTP {status}). Check the path, which often \
                 ends in /mcp or /sse."
            ),
            other => other.to_string(),
        }
    }
}
