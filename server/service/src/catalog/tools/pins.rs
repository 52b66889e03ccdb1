//! How a tool's pin is stored, and what an admin does to it.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    Approval, AuditAction, Drift, Problem, ServerId, Tool, ToolDefinition, ToolId,
};
use uuid::Uuid;

use crate::{
    Manager, Result, Service,
    catalog::{
        pins::{Change, Pin, Verdict},
        transaction::ServerTransaction,
    },
};

pub(crate) type ToolPin = Pin<ToolDefinition>;

/// A pin, with the columns of `tools` that repeat parts of it for decisions.
#[derive(Serialize)]
pub(crate) struct PinColumns<'a> {
    pin: &'a ToolPin,
    change: Option<&'static str>,
    hashes: BTreeMap<String, Verdict>,
    /// Each link to a user interface, and whether an approved variant has it.
    ui_links: BTreeMap<&'a str, bool>,
}

impl<'a> PinColumns<'a> {
    pub fn of(pin: &'a ToolPin) -> Self {
        let mut ui_links = BTreeMap::new();
        for (state, definition) in pin.states() {
            for link in &definition.ui_links {
                *ui_links.entry(link.as_str()).or_default() |= state.approved;
            }
        }
        let change = match pin.is_changed_for_everyone() {
            true => Some("confirmed"),
            false => pin.is_changed().then_some("reported"),
        };
        Self { pin, change, hashes: pin.verdicts(), ui_links }
    }
}

pub(crate) fn changed_event(change: Change<ToolDefinition>) -> Drift {
    Drift::ToolChanged {
        tool_name: change.after.name.clone(),
        before: Box::new(change.before.unwrap_or_default()),
        after: Box::new(change.after),
        seen_only_by: change.seen_only_by,
    }
}

/// Makes the pins of these tools final, as they are first mapped or made public. That approves
/// nothing new: text that came while no admin was looking is reported now, and waits for approval.
/// `read_at` is the scan generation at which the admin read the tools, if they say.
pub(crate) async fn pin_unpinned(
    tx: &mut ServerTransaction,
    tools: &[Uuid],
    read_at: Option<i32>,
) -> Result<()> {
    let pinned = sqlx::query!(
        r#"UPDATE tools SET is_pinned = true WHERE id = ANY($1) AND NOT is_pinned
           RETURNING name, redefined_generation,
                     CASE WHEN change IS NOT NULL THEN pin END AS "changed: sqlx::types::Json<ToolPin>""#,
        tools
    );
    let pinned = pinned.fetch_all(&mut *tx.db).await?;
    let is_newer = |generation| read_at.is_some_and(|read_at| generation > read_at);
    if let Some(tool) = pinned.iter().find(|tool| is_newer(tool.redefined_generation)) {
        return Err(Problem::conflict(format!(
            "The MCP server has redefined {} since you loaded it. Read it anew, then try again.",
            tool.name
        )));
    }
    let changes = pinned.into_iter().filter_map(|tool| tool.changed?.foremost_change());
    tx.drift(changes.map(changed_event).collect()).await
}

/// Approves the variant that the admin has `seen`. It fails if the tool no longer has that one.
pub async fn approve(
    manager: &Manager,
    id: ServerId,
    tool: ToolId,
    seen: Approval,
) -> Result<Tool> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let (name, mut pin) = load(&mut tx, tool).await?;
    if pin.approve(&seen.definition_hash)? {
        store(&mut tx.db, tool, &pin).await?;
        let detail = json!({ "tool": name, "definition_hash": seen.definition_hash });
        tx.audit(AuditAction::ToolApproved, detail).await?;
    }
    let after = super::find(&mut tx, tool).await?;
    tx.commit().await?;
    Ok(after)
}

/// Drops a variant that scans do not show, whether it is approved or not.
pub async fn forget_variant(
    manager: &Manager,
    id: ServerId,
    tool: ToolId,
    hash: &str,
) -> Result<()> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let (name, mut pin) = load(&mut tx, tool).await?;
    pin.forget(hash)?;
    if !pin.states().any(|(state, _)| state.approved) {
        return Err(Problem::conflict("This is the tool's only approved variant."));
    }
    store(&mut tx.db, tool, &pin).await?;
    let detail = json!({ "tool": name, "definition_hash": hash });
    tx.audit(AuditAction::ToolVariantForgotten, detail).await?;
    tx.commit().await
}

/// Fills in the columns that repeat a pin, where a migration has left them empty. Only this code can
/// work out a hash.
pub(crate) async fn fill_in_hashes(service: &Service) -> Result<()> {
    loop {
        let mut db = service.pool().begin().await?;
        let tools = sqlx::query!(
            "SELECT id, pin FROM tools WHERE hashes = '{}' ORDER BY id LIMIT 500 FOR UPDATE"
        );
        let tools = tools.fetch_all(&mut *db).await?;
        if tools.is_empty() {
            return Ok(());
        }
        for tool in tools {
            store(&mut db, tool.id, &tool.pin).await?;
        }
        db.commit().await?;
    }
}

async fn load(tx: &mut ServerTransaction, tool: ToolId) -> Result<(String, ToolPin)> {
    let row = sqlx::query!(
        "SELECT name, pin FROM tools WHERE id = $1 AND rs_id = $2",
        tool.0,
        tx.server.id.0
    );
    let row = row.fetch_optional(&mut *tx.db).await?.ok_or_else(|| Problem::not_found("tool"))?;
    Ok((row.name, row.pin.0))
}

async fn store(db: &mut PgConnection, tool: ToolId, pin: &ToolPin) -> Result<()> {
    sqlx::query!(
        "UPDATE tools SET (pin, change, hashes, ui_links) =
             (SELECT pin, change, hashes, ui_links FROM jsonb_populate_record(NULL::tools, $2))
         WHERE id = $1",
        tool.0,
        json!(PinColumns::of(pin))
    )
    .execute(db)
    .await?;
    Ok(())
}
