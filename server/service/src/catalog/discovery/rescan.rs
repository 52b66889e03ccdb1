//! A scan asks an MCP server for its tools. An admin can start one, and launched servers behind the
//! gateway are also scanned on a schedule.

use chrono::TimeDelta;
use futures::{StreamExt, stream};
use http::HeaderValue;
use serde_json::{Value, json};
use toolgate_types::{
    AuditAction, Problem, ProblemKind, Rescan, ScanResult, ServerId, TenantId, Transition,
};

use super::{inventory::Discovery, scan_lock::ScanLock, survey::Survey};
use crate::{
    Manager, Result, Service,
    catalog::{servers, transaction::ServerTransaction},
    platform::input,
};

/// The time between two scheduled scans of a server.
pub(crate) const RESCAN_PERIOD: TimeDelta = TimeDelta::minutes(15);
/// The longest token that an admin may give for a scan. HTTP servers commonly refuse longer
/// headers.
const MAX_TOKEN: usize = 16_384;
const MAX_CONCURRENT_SCANS: usize = 4;

struct Scan {
    service: Service,
    tenant: TenantId,
    id: ServerId,
    /// The admin who asked for the scan. A scheduled scan has none, and so writes no audit entry.
    asked_by: Option<Manager>,
    authorization: Option<HeaderValue>,
}

/// Scans a server now. A token in the request is sent with this scan only, and is not stored.
pub async fn rescan(manager: &Manager, id: ServerId, request: Rescan) -> Result<ScanResult> {
    servers::get(manager, id).await?;
    let token = request.mcp_token.as_deref().map(str::trim).filter(|token| !token.is_empty());
    let authorization = token.map(|token| {
        let token =
            input::at_most("mcp_token", token.strip_prefix("Bearer ").unwrap_or(token), MAX_TOKEN)?;
        HeaderValue::try_from(format!("Bearer {token}"))
            .map_err(|_| Problem::invalid("mcp_token", "must be one line of text."))
    });
    let scan = Scan {
        service: manager.service().clone(),
        tenant: manager.tenant(),
        id,
        asked_by: Some(manager.clone()),
        authorization: authorization.transpose()?,
    };
    // The scan runs in its own task, so that it ends properly even if the admin stops waiting.
    tokio::spawn(scan.run()).await.map_err(Problem::internal)?
}

/// Scans the launched servers behind the gateway that are due. Each is claimed by one node.
pub async fn rescan_due(service: &Service) -> Result<()> {
    let due = sqlx::query!(
        "UPDATE gateways g SET next_rescan_at = $2 FROM resource_servers s
         WHERE s.id = g.rs_id AND g.rs_id IN (
             SELECT rs_id FROM gateways JOIN resource_servers ON id = rs_id
             WHERE next_rescan_at <= $1 AND state = 'ready' AND NOT paused AND deleted_at IS NULL
             ORDER BY next_rescan_at LIMIT 100 FOR NO KEY UPDATE OF gateways SKIP LOCKED)
         RETURNING s.id, s.tenant_id",
        service.now(),
        service.now() + RESCAN_PERIOD
    );
    let due = stream::iter(due.fetch_all(service.pool()).await?);
    due.for_each_concurrent(MAX_CONCURRENT_SCANS, |server| async move {
        let scan = Scan {
            service: service.clone(),
            tenant: server.tenant_id,
            id: server.id,
            asked_by: None,
            authorization: None,
        };
        if let Err(problem) = scan.run().await {
            let cause = problem.error;
            tracing::info!(server = %server.id, ?cause, "a scheduled scan failed");
        }
    })
    .await;
    Ok(())
}

/// Makes a server's scheduled scan due now.
pub(crate) async fn rescan_soon(tx: &mut ServerTransaction) -> Result<()> {
    let server = tx.server.id.0;
    sqlx::query!("UPDATE gateways SET next_rescan_at = $2 WHERE rs_id = $1", server, tx.now)
        .execute(&mut *tx.db)
        .await?;
    Ok(())
}

fn is_the_servers_fault(problem: &Problem) -> bool {
    matches!(problem.kind, ProblemKind::Upstream | ProblemKind::Invalid)
}

impl Scan {
    async fn run(self) -> Result<ScanResult> {
        let lock = ScanLock::acquire(&self.service, self.id).await?;
        let outcome = match self.scan().await {
            Err(problem) if is_the_servers_fault(&problem) => self.record_failure(problem).await,
            outcome => outcome,
        };
        lock.release().await;
        outcome
    }

    async fn scan(&self) -> Result<ScanResult> {
        let authorization = self.authorization.clone();
        let asker = self.asked_by.as_ref().map(|manager| manager.id());
        let survey =
            Survey::take(&self.service, self.tenant, self.id, asker, authorization).await?;
        let stored = self.store(&survey).await;
        if stored.as_ref().is_err_and(is_the_servers_fault) {
            let mut tx = self.begin().await?;
            if tx.server.state.is_ready() {
                survey.record(&mut tx, Discovery::RefusedScan).await?;
                tx.commit().await?;
            }
        }
        stored
    }

    /// The MCP server caused any drift, so the transaction has no actor until it is audited.
    async fn begin(&self) -> Result<ServerTransaction> {
        ServerTransaction::without_actor(&self.service, self.tenant, self.id).await
    }

    async fn store(&self, survey: &Survey) -> Result<ScanResult> {
        let is_asked = self.asked_by.is_some();
        let discovery = if is_asked { Discovery::AskedScan } else { Discovery::ScheduledScan };
        survey.check(discovery)?;
        let mut tx = self.begin().await?;
        let result = survey.record(&mut tx, discovery).await?;
        let detail =
            json!({ "tools_seen": result.tools_seen, "generation": result.scan_generation });
        self.commit(tx, AuditAction::ServerScanned, detail).await?;
        Ok(result)
    }

    async fn record_failure(&self, problem: Problem) -> Result<ScanResult> {
        let error = match problem.kind {
            ProblemKind::Invalid => format!("The server's tool list cannot be used: {problem}"),
            _ => problem.error,
        };
        let mut tx = self.begin().await?;
        servers::transition(&mut tx, Transition::ScanFailed).await?;
        sqlx::query!(
            "UPDATE resource_servers SET last_scan_status = 'failed', last_scan_error = $2 WHERE id = $1",
            self.id.0,
            error
        )
        .execute(&mut *tx.db)
        .await?;
        self.commit(tx, AuditAction::ServerScanFailed, json!({ "error": error })).await?;
        Err(Problem::new(ProblemKind::Upstream, error))
    }

    async fn commit(
        &self,
        mut tx: ServerTransaction,
        action: AuditAction,
        detail: Value,
    ) -> Result<()> {
        if let Some(manager) = &self.asked_by {
            tx = tx.by(manager);
            tx.audit(action, detail).await?;
        }
        tx.commit().await
    }
}
