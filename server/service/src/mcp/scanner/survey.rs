//! Lists a server's tools as each kind of client, since a server may word them differently for each.

use std::{
    collections::HashSet,
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use futures::{FutureExt, StreamExt, future::BoxFuture, stream};
use rmcp::model::ProtocolVersion;
use serde_json::Value;
use toolgate_types::ClientFeature;

use super::{LIMITS, Limits, ScanError, Target, endpoint::Endpoint, handshake::Persona, look};
use crate::platform::crypto::digest;

/// The revisions that a client may speak, the newest first.
static REVISIONS: [ProtocolVersion; 5] = [
    ProtocolVersion::V_2026_07_28,
    ProtocolVersion::V_2025_11_25,
    ProtocolVersion::V_2025_06_18,
    ProtocolVersion::V_2025_03_26,
    ProtocolVersion::V_2024_11_05,
];
/// A server that takes longer than this is asked several times at once. A quick one is asked once
/// at a time, since some servers keep only one session.
const SLOW: Duration = Duration::from_secs(2);
const AT_ONCE_IF_SLOW: usize = 5;

/// The kinds of client to ask as.
#[derive(Clone)]
pub enum Clients {
    /// One that speaks the server's newest revision, and can do everything.
    Newest,
    /// Each revision, once with these features and once with no capabilities.
    EveryKind(Vec<ClientFeature>),
}

/// What one kind of client was shown. It leaves out what an earlier listing holds already.
pub struct Listing {
    /// The kind of client, in an admin's words.
    pub client: String,
    pub tools: Vec<Value>,
    pub instructions: Option<String>,
}

pub struct Listings {
    pub each: Vec<Listing>,
    /// A kind of client got no answer, for a reason that may pass.
    pub is_partial: bool,
    /// The newest revision that the server speaks.
    pub revision: &'static str,
}

/// Gives a listing for each kind of client that the server serves. Only the first, which is for the
/// newest and ablest, must succeed. The number of tools is left for the caller to judge.
///
/// The future is boxed so that the MCP client is compiled once, and not in each crate that scans.
pub(crate) fn survey(
    target: &Target,
    clients: Clients,
    patience: Duration,
) -> BoxFuture<'_, Result<Listings, ScanError>> {
    let limits = Limits { time: LIMITS.time.max(patience), tools: usize::MAX, ..LIMITS };
    let server = Surveyed { target, limits };
    Box::pin(async move {
        match clients {
            Clients::EveryKind(features) if !target.transport.is_bridged() => {
                server.list_for_every_kind(&features).await
            }
            _ => {
                let (revision, listing) = server.list(Persona::ABLEST).await?;
                Ok(Listings { each: vec![listing], is_partial: false, revision: revision.as_str() })
            }
        }
    })
}

struct Surveyed<'a> {
    target: &'a Target,
    limits: Limits,
}

impl Surveyed<'_> {
    async fn list_for_every_kind(&self, features: &[ClientFeature]) -> Result<Listings, ScanError> {
        let started = Instant::now();
        let (newest, usual) =
            self.list(Persona { revision: None, features: Some(features) }).await?;
        let at_once = if started.elapsed() > SLOW { AT_ONCE_IF_SLOW } else { 1 };

        let mut looks = Vec::new();
        for revision in REVISIONS.iter().filter(|revision| revision.as_str() <= newest.as_str()) {
            for features in [Some(features), None] {
                if features.is_none() || revision != newest {
                    looks.push(self.list(Persona { revision: Some(revision), features }).boxed());
                }
            }
        }
        let mut unanswered = looks.len();
        let time_is_up = tokio::time::sleep(self.limits.time);
        let mut others = pin!(stream::iter(looks).buffered(at_once).take_until(time_is_up));

        let mut known =
            HashSet::<_>::from_iter(usual.tools.iter().map(|it| digest(it.to_string())));
        let mut listings = vec![usual];
        let mut kept_bytes = 0;
        while kept_bytes < self.limits.bytes
            && let Some(other) = others.next().await
        {
            unanswered -= usize::from(!other.as_ref().is_err_and(may_pass));
            let Ok((_, mut other)) = other else { continue };
            other.tools.retain(|entry| {
                let text = entry.to_string();
                let is_new = known.insert(digest(&text));
                kept_bytes += if is_new { text.len() } else { 0 };
                is_new
            });
            other.instructions.take_if(|text| {
                listings.iter().any(|earlier| earlier.instructions.as_ref() == Some(text))
            });
            listings.push(other);
        }
        Ok(Listings { each: listings, is_partial: unanswered > 0, revision: newest.as_str() })
    }

    /// Gives the revision that the server spoke, and what it showed.
    async fn list(
        &self,
        persona: Persona<'_>,
    ) -> Result<(&'static ProtocolVersion, Listing), ScanError> {
        let endpoint = Arc::new(Endpoint::new(self.target.clone(), self.limits.bytes));
        let tools = look(&endpoint, persona, self.limits).await?;
        let revision = endpoint.settled_revision().map_or(&REVISIONS[0], |settled| {
            REVISIONS.iter().find(|known| known.as_str() == settled).unwrap_or(&REVISIONS[1])
        });
        let ability = if persona.features.is_some() { "with" } else { "without" };
        let client = format!("a {revision} client {ability} capabilities");
        Ok((
            revision,
            Listing { client, tools, instructions: endpoint.instructions.get().cloned() },
        ))
    }
}

/// Whether a failure says that the server is busy, and not that it refuses this kind of client.
fn may_pass(error: &ScanError) -> bool {
    use ScanError::{Outbound, SessionLost, TooSlow, Unavailable};
    matches!(error, Outbound(_) | SessionLost | TooSlow(_) | Unavailable { .. })
}
