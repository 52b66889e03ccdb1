//! Brings an application's problems up to date, for an admin who has just cured one.

use toolgate_types::{CheckStatus, ProblemKind, Rescan, ServerId};

use super::validate;
use crate::{
    Manager, Result,
    catalog::{discovery, servers},
};

/// Validates the server. If an upstream whose last scan failed answers again, it is also scanned,
/// since that failure would otherwise stay on view until the next scheduled scan.
pub async fn check_now(manager: &Manager, id: ServerId) -> Result<()> {
    let checks = validate(manager, id).await?.checks;
    let answers =
        checks.iter().any(|check| check.key == "reachable" && check.status == CheckStatus::Passed);
    let server = servers::get(manager, id).await?;
    if !answers || !server.is_behind_gateway() || server.last_scan_error.is_none() {
        return Ok(());
    }
    match discovery::rescan(manager, id, Rescan { mcp_token: None }).await {
        // A failed scan is recorded on the server, and one that is under way will say the same.
        Err(problem) if matches!(problem.kind, ProblemKind::Upstream | ProblemKind::Conflict) => {
            Ok(())
        }
        outcome => outcome.map(drop),
    }
}
