//! A pin is the definition that an admin has seen and let people use.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    Approval, AuditAction, OnToolChange, Problem, Server, ServerId, Tool, ToolId,
};
use uuid::Uuid;

use crate::{Admin, Result, catalog::transaction::ServerTransaction};

pub(crate) fn is_held(server: &Server, changed: bool) -> bool {
    changed && server.on_tool_change == OnToolChange::Hold
}

/// A tool's first mapping, or making it public, pins it. After that only [`approve`] does, or a
/// first scan that only adds the output schema.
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
