//! A pin is the definition that an admin has seen and let people use.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    Approval, AuditAction, OnToolChange, Problem, Server, ServerId, Tool, ToolId,
};
use uuid::Uuid;

use crate::{Admin, Result, catalog::transaction::ServerTransaction};

/// Whether a tool is denied until an admin approves it. `changed` says that it differs from its
/// pin.
pub(crate) fn is_held(server: &Server, changed: bool) -> bool {
    changed && server.on_tool_change == OnToolChange::Hold
}

/// Pins the current definition of those tools that have no pin yet. This happens when a tool is
/// first mapped or made public. After that a pin moves only by [`approve`], or by a first scan that
/// adds nothing but the output schema.
pub(crate) async fn pin_unpinned(db: &mut PgConnection, tools: &[Uuid]) -> Result<()> {
    sqlx::query!(
        "UPDATE tools SET pinned = definition, pinned_hash = definition_hash
         WHERE id = ANY($1) AND pinned_hash IS NULL",
        tools
    )
    .execute(db)
    .await?;
    Ok(())
}

/// Pins a changed tool's new definition. It fails if that is not the one which the admin has
/// `seen`.
pub async fn approve(admin: &Admin, id: ServerId, tool: ToolId, seen: Approval) -> Result<Tool> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    let before = super::find(&mut tx, tool).await?;
    if seen.definition_hash != before.definition_hash {
        return Err(Problem::conflict("The tool has changed again. Read it anew, then approve."));
    }
    if !before.changed {
        return Ok(before);
    }
    sqlx::query!(
        "UPDATE tools SET pinned = definition, pinned_hash = definition_hash, reported_hashes = '{}'
         WHERE id = $1",
        tool.0
    )
    .execute(&mut *tx.db)
    .await?;
    let detail = json!({ "tool": before.name, "definition_hash": before.definition_hash });
    tx.audit(AuditAction::ToolApproved, detail).await?;
    let after = super::find(&mut tx, tool).await?;
    tx.commit().await?;
    Ok(after)
}
