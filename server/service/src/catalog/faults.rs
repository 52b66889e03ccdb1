//! What went wrong in the last contact with each MCP server: a call, a scan, a check of its port, or
//! a request from its SDK. Contacts are noted in memory, and written off the request's path.

use std::{
    mem::take,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures::{StreamExt, stream};
use http::StatusCode;
use serde::Serialize;
use serde_json::json;
use toolgate_types::{ServerId, Time};

use super::{servers::Upstream, transaction::ServerTransaction};
use crate::{
    Result, Service, Settings,
    mcp::scanner::ScanError,
    platform::{node_state::NodeState, outbound::OutboundError},
};

/// How often a node writes what it has noted.
pub(crate) const FLUSH_PERIOD: Duration = Duration::from_secs(1);
const MAX_CONCURRENT_CHECKS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub(crate) enum FaultKind {
    /// No connection could be made.
    Unreachable,
    /// Something answered, but not as a working MCP server does.
    Failing,
    /// The upstream does not accept the stored headers, or needs some.
    Credential,
    /// The upstream's authorization server cannot be used, or refuses Toolgate's client.
    Provider,
    /// The SDK does not have the current introspection secret.
    OldSecret,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Fault {
    pub kind: FaultKind,
    /// A sentence for an admin. It holds no secret.
    pub detail: String,
}

impl Fault {
    pub fn new(kind: FaultKind, detail: impl Into<String>) -> Self {
        Self { kind, detail: detail.into() }
    }

    /// The fault that an upstream's status shows, if it shows one. `must_work` says that every server
    /// serves the request, so that it cannot just have met a missing feature or a session's end.
    pub fn of_status(status: StatusCode, must_work: bool) -> Option<Self> {
        let kind = match status.as_u16() {
            401 | 403 | 407 => FaultKind::Credential,
            300..=399 | 502..=504 => FaultKind::Failing,
            404 | 405 | 500.. if must_work => FaultKind::Failing,
            _ => return None,
        };
        Some(Self::new(kind, format!("It answered HTTP {}.", status.as_u16())))
    }

    /// A request that broke off may have met one bad connection, and says nothing of the server.
    pub fn of_request(error: &OutboundError) -> Option<Self> {
        let kind = match error {
            OutboundError::Busy(_) => return None,
            OutboundError::NotStarted(_) | OutboundError::Stopped(_) => FaultKind::Failing,
            _ if error.may_have_arrived() => return None,
            _ => FaultKind::Unreachable,
        };
        Some(Self::new(kind, error.to_string()))
    }

    pub fn of_scan(error: &ScanError) -> Option<Self> {
        match error {
            ScanError::Outbound(error) => Self::of_request(error),
            ScanError::Refused(_) => Self::of_status(StatusCode::FORBIDDEN, false),
            ScanError::Protected { status } => Some(Self::new(
                FaultKind::Credential,
                format!("It refused a scan (HTTP {status})."),
            )),
            ScanError::Unavailable { status } => {
                Self::of_status(StatusCode::from_u16(*status).ok()?, false)
            }
            _ => None,
        }
    }
}

#[derive(Serialize)]
struct Contact {
    rs_id: ServerId,
    at: Time,
    #[serde(flatten)]
    fault: Option<Fault>,
}

/// The latest contact with each server, since the last write.
#[derive(Default)]
struct Contacts {
    latest: Mutex<foldhash::HashMap<ServerId, Contact>>,
    /// Held during a write, so that a reader who flushes first misses nothing.
    writing: tokio::sync::Mutex<()>,
}

impl NodeState for Contacts {
    fn new(_: &Settings) -> Self {
        Self::default()
    }
}

fn latest(service: &Service) -> MutexGuard<'_, foldhash::HashMap<ServerId, Contact>> {
    service.state::<Contacts>().latest.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Notes a contact that began at `at`. With no fault, it shows that an earlier one has ended.
pub(crate) fn note(service: &Service, server: ServerId, at: Time, fault: Option<Fault>) {
    latest(service).insert(server, Contact { rs_id: server, at, fault });
}

/// Notes a scan of an upstream that was made with its stored headers.
pub(crate) fn note_scan(service: &Service, server: ServerId, at: Time, error: Option<&ScanError>) {
    let fault = error.and_then(Fault::of_scan);
    if fault.is_some() || error.is_none() {
        note(service, server, at, fault);
    }
}

/// Stores a fault that an admin's own change has caused.
pub(crate) async fn raise(tx: &mut ServerTransaction, fault: Fault) -> Result<()> {
    write(&mut tx.db, &[Contact { rs_id: tx.server.id, at: tx.now, fault: Some(fault) }]).await
}

/// Ends the server's fault if it is of this kind, and leaves any other.
pub(crate) async fn end(service: &Service, server: ServerId, kind: FaultKind) -> Result<()> {
    flush(service).await?;
    sqlx::query!("DELETE FROM faults WHERE rs_id = $1 AND kind = $2", server.0, kind as FaultKind)
        .execute(service.pool())
        .await?;
    Ok(())
}

/// Writes the contacts that have been noted. If that fails they are dropped, since later ones say
/// the same.
pub async fn flush(service: &Service) -> Result<()> {
    let _writing = service.state::<Contacts>().writing.lock().await;
    let mut contacts = Vec::from_iter(take(&mut *latest(service)).into_values());
    if contacts.is_empty() {
        return Ok(());
    }
    contacts.sort_by_key(|contact| contact.rs_id);
    write(&mut *service.pool().acquire().await?, &contacts).await
}

/// The later contact wins, whichever node saw it. A server that recovers is scanned again soon, if
/// its last scan failed.
async fn write(db: &mut sqlx::PgConnection, contacts: &[Contact]) -> Result<()> {
    sqlx::query!(
        "WITH seen AS (SELECT * FROM jsonb_populate_recordset(NULL::faults, $1)),
         ended AS (
             DELETE FROM faults f USING seen
             WHERE seen.kind IS NULL AND f.rs_id = seen.rs_id AND f.at <= seen.at
             RETURNING f.rs_id, seen.at
         ), due AS (
             UPDATE gateways g SET next_rescan_at = ended.at FROM ended, resource_servers s
             WHERE g.rs_id = ended.rs_id AND s.id = g.rs_id AND s.last_scan_status = 'failed'
         )
         INSERT INTO faults AS f SELECT * FROM seen WHERE kind IS NOT NULL
         ON CONFLICT (rs_id) DO UPDATE SET kind = excluded.kind, detail = excluded.detail, at = excluded.at
         WHERE f.at <= excluded.at",
        json!(contacts)
    )
    .execute(db)
    .await?;
    Ok(())
}

/// Opens a connection to each launched upstream and sends nothing, so that one which stops while
/// nobody calls it is noticed before its next scan. A command is only looked up.
pub async fn check_upstreams(service: &Service) -> Result<()> {
    let launched = sqlx::query!(
        r#"SELECT s.id, f.kind = 'unreachable' AS was_unreachable
           FROM resource_servers s JOIN gateways g ON g.rs_id = s.id
           LEFT JOIN faults f ON f.rs_id = s.id
           WHERE state = 'ready' AND NOT paused AND deleted_at IS NULL"#
    );
    let checks = stream::iter(launched.fetch_all(service.pool()).await?).map(|row| async move {
        let at = service.now();
        let mut db = service.pool().acquire().await?;
        let upstream = Upstream::load(service, &mut db, row.id).await?;
        drop(db);
        match async { upstream.transport(service)?.check().await }.await {
            Err(error) => {
                note(
                    service,
                    row.id,
                    at,
                    Some(Fault::new(FaultKind::Unreachable, error.to_string())),
                );
            }
            // An open port disproves no other kind of fault.
            Ok(()) if row.was_unreachable == Some(true) => note(service, row.id, at, None),
            Ok(()) => {}
        }
        Ok(())
    });
    let outcomes: Vec<Result<()>> = checks.buffer_unordered(MAX_CONCURRENT_CHECKS).collect().await;
    outcomes.into_iter().collect()
}
