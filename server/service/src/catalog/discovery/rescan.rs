//! A scan asks an MCP server for its tools. An admin can start one, and launched servers behind the
//! gateway are also scanned on a schedule.

use chrono::TimeDelta;
use futures::{StreamExt, stream};
use http::{HeaderValue, header::AUTHORIZATION};
use serde_json::{Value, json};
use toolgate_types::{
    AuditAction, InventorySource, Problem, ProblemKind, Rescan, ScanResult, ServerId, TenantId,
    Transition,
};

use super::{
    inventory::{self, DiscoveredTool, Extent},
    scan_lock::ScanLock,
    tool_list,
};
use crate::{
    Admin, Result, Service,
    catalog::{
        servers::{self, Upstream},
        transaction::ServerTransaction,
    },
    mcp::scanner,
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
    asked_by: Option<Admin>,
    authorization: Option<HeaderValue>,
}

/// Scans a server now. A token in the request is sent with this scan only, and is not stored.
pub async fn rescan(admin: &Admin, id: ServerId, request: Rescan) -> Result<ScanResult> {
    servers::get(admin, id).await?;
    let token = request.mcp_token.as_deref().map(str::trim).filter(|token| !token.is_empty());
    let authorization = token.map(|token| {
        let token =
            input::at_most("mcp_token", token.strip_prefix("Bearer ").unwrap_or(token), MAX_TOKEN)?;
        HeaderValue::try_from(format!("Bearer {token}"))
            .map_err(|_| Problem::invalid("mcp_token", "must be one line of text."))
    });
    let scan = Scan {
        service: admin.service().clone(),
        tenant: admin.tenant(),
        id,
        asked_by: Some(admin.clone()),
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

impl Scan {
    async fn run(self) -> Result<ScanResult> {
        let lock = ScanLock::acquire(&self.service, self.id).await?;
        let outcome = match self.scan().await {
            Err(problem)
                if matches!(problem.kind, ProblemKind::Upstream | ProblemKind::Invalid) =>
            {
                self.record_failure(problem).await
            }
            outcome => outcome,
        };
        lock.release().await;
        outcome
    }

    async fn scan(&self) -> Result<ScanResult> {
        let Upstream { url, mut headers, http } = {
            let mut db = self.service.pool().acquire().await?;
            let server = servers::load(&mut db, self.tenant, self.id).await?;
            Upstream::load(&self.service, &mut db, &server).await?
        };
        headers.extend(self.authorization.clone().map(|value| (AUTHORIZATION, value)));
        let entries = scanner::scan(&http, &url, headers)
            .await
            .map_err(|error| Problem::new(ProblemKind::Upstream, error.to_string()))?;
        let tools = match self.asked_by {
            Some(_) => tool_list::read_strictly(entries)?,
            // Nobody watches a scheduled scan, so one bad entry must not hide changes to the rest.
            None => tool_list::merge_repeats(&entries),
        };
        let seen = tools
            .into_iter()
            .map(|definition| DiscoveredTool { definition, suggested_scopes: None });
        let seen = seen.collect();

        // The MCP server caused any drift, so the transaction has no actor until it is audited.
        let mut tx = ServerTransaction::without_actor(&self.service, self.tenant, self.id).await?;
        let result =
            inventory::record(&mut tx, InventorySource::McpScan, Extent::Whole, seen).await?;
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
        let mut tx = ServerTransaction::without_actor(&self.service, self.tenant, self.id).await?;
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
        if let Some(admin) = &self.asked_by {
            tx = tx.by(admin);
            tx.audit(action, detail).await?;
        }
        tx.commit().await
    }
}
