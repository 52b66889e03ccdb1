//! What an admin does to a tool by hand.

use serde_json::json;
use toolgate_types::{
    AuditAction, CreatedTool, Drift, InventorySource, NewTool, Problem, PublicSwitch, ServerId,
    Tool, ToolDefinition, ToolId, Transition,
};
use uuid::Uuid;

use super::{MAX_TOOLS, PinColumns, definition, find, pin_unpinned, too_many};
use crate::{
    Manager, Result,
    catalog::{
        pins::{Coverage, Pin, Seen, Sighting},
        portals::names,
        servers,
        transaction::ServerTransaction,
    },
    platform::input,
};

pub async fn create(manager: &Manager, id: ServerId, new: NewTool) -> Result<CreatedTool> {
    let tool = definition::normalize(ToolDefinition {
        name: input::name("name", &new.name)?,
        description: new.description,
        input_schema: new.input_schema,
        ..ToolDefinition::default()
    })?;
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let count = sqlx::query_scalar!(r#"SELECT count(*) AS "n!" FROM tools WHERE rs_id = $1"#, id.0);
    if count.fetch_one(&mut *tx.db).await? >= MAX_TOOLS as i64 {
        return Err(too_many());
    }
    let tool_id = ToolId(Uuid::new_v4());
    let inventory_source = InventorySource::Manual;
    let taken = Problem::conflict(format!("The tool {} exists already.", tool.name)).at("name");
    let declared = Seen { content: tool.clone().into(), by: String::new() };
    let pin = Pin::new(vec![declared], Sighting::Scan, Coverage::Declared);
    sqlx::query!(
        "INSERT INTO tools (id, rs_id, name, inventory_source, pin, hashes)
         SELECT $1, $2, $3, $4, pin, hashes FROM jsonb_populate_record(NULL::tools, $5)",
        tool_id.0,
        id.0,
        tool.name,
        inventory_source.as_str(),
        json!(PinColumns::of(&pin))
    )
    .execute(&mut *tx.db)
    .await
    .map_err(input::duplicate("tools_name", taken))?;
    names::assign(&mut tx.db, Some(id)).await?;
    servers::transition(&mut tx, Transition::ToolAddedByHand).await?;
    tx.audit(AuditAction::ToolCreated, json!({ "tool": tool.name })).await?;
    tx.commit().await?;
    Ok(CreatedTool { tool_id, name: tool.name, inventory_source })
}

/// Deletes a tool. If the server still offers it, the next discovery brings it back unmapped.
pub(crate) async fn delete(tx: &mut ServerTransaction, tool: ToolId) -> Result<()> {
    let name = find(tx, tool).await?.name;
    sqlx::query!("DELETE FROM tools WHERE id = $1", tool.0).execute(&mut *tx.db).await?;
    tx.audit(AuditAction::ToolDeleted, json!({ "tool": name })).await?;
    tx.drift(vec![Drift::ToolDeleted { tool_name: name }]).await
}

pub async fn set_public(
    manager: &Manager,
    id: ServerId,
    tool: ToolId,
    switch: PublicSwitch,
) -> Result<Tool> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let tool = self::switch(&mut tx, tool, switch).await?;
    tx.commit().await?;
    Ok(tool)
}

/// Makes a tool public or private. To make it public, the admin must confirm with the tool's name.
pub(crate) async fn switch(
    tx: &mut ServerTransaction,
    tool: ToolId,
    switch: PublicSwitch,
) -> Result<Tool> {
    let before = find(tx, tool).await?;
    let is_public = switch.is_public;
    if is_public && switch.confirmation_token.as_ref() != Some(&before.name) {
        let rule = format!("must be the tool's name, {}, to make it public.", before.name);
        return Err(Problem::invalid("confirmation_token", rule));
    }
    if before.is_public == is_public {
        return Ok(before);
    }
    sqlx::query!("UPDATE tools SET is_public = $2 WHERE id = $1", tool.0, is_public)
        .execute(&mut *tx.db)
        .await?;
    pin_unpinned(tx, &[tool.0], switch.scan_generation).await?;
    let tool_name = before.name.clone();
    let (action, event) = match is_public {
        true => (AuditAction::ToolMadePublic, Drift::ToolMadePublic { tool_name }),
        false => (AuditAction::ToolMadePrivate, Drift::ToolMadePrivate { tool_name }),
    };
    tx.audit(action, json!({ "tool": before.name })).await?;
    tx.drift(vec![event]).await?;
    find(tx, tool).await
}
