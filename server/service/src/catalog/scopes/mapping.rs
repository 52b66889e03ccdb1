//! Changing which scopes open which tools.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::{Value, json};
use toolgate_types::{AuditAction, Drift, Mapping, MappingDelta, Problem, ScopeId, ToolId};
use uuid::Uuid;

use crate::{
    Result,
    catalog::{tools, transaction::ServerTransaction},
};

/// A cell of the grid, which says that this scope opens this tool.
type Cell = (ToolId, ScopeId);

/// Adds and removes mappings, and audits the net effect if there is one.
pub(crate) async fn map_tools(tx: &mut ServerTransaction, delta: MappingDelta) -> Result<()> {
    match apply_mappings(tx, &delta).await? {
        Some(detail) => tx.audit(AuditAction::ToolsMapped, detail).await,
        None => Ok(()),
    }
}

/// Applies the mappings in order, and writes only their net effect. Returns that effect for the
/// audit log, or `None` if nothing changed.
pub(crate) async fn apply_mappings(
    tx: &mut ServerTransaction,
    delta: &MappingDelta,
) -> Result<Option<Value>> {
    let server = tx.server.id;
    let tools = sqlx::query!("SELECT id, name FROM tools WHERE rs_id = $1", server.0);
    let tools: HashMap<_, _> =
        tools.fetch_all(&mut *tx.db).await?.into_iter().map(|t| (t.id, t.name)).collect();
    let scopes = super::all(&mut tx.db, server).await?;
    let scopes: HashMap<_, _> = scopes.into_iter().map(|s| (s.id, s.scope_string)).collect();
    let before =
        sqlx::query!("SELECT tool_id, scope_id FROM tool_scopes WHERE rs_id = $1", server.0)
            .fetch_all(&mut *tx.db)
            .await?;
    let before: BTreeSet<Cell> = before.iter().map(|row| (row.tool_id, row.scope_id)).collect();

    let mut after = before.clone();
    // A drift event names the last scope that was removed from a tool that ends up with none.
    let mut last_removed = BTreeMap::new();
    for &Mapping { tool_id, scope_id, remove } in &delta.mappings {
        tools.get(&tool_id).ok_or_else(|| Problem::not_found("tool"))?;
        let scope = scopes.get(&scope_id).ok_or_else(|| Problem::not_found("scope"))?;
        let cell = (tool_id, scope_id);
        if remove != Some(true) {
            after.insert(cell);
        } else if after.remove(&cell) && before.contains(&cell) {
            last_removed.insert(tool_id, scope);
        }
    }
    if after == before {
        return Ok(None);
    }
    let added: Vec<Cell> = after.difference(&before).copied().collect();
    let removed: Vec<Cell> = before.difference(&after).copied().collect();
    write(tx, &added, &removed).await?;
    let mapped = Vec::from_iter(added.iter().map(|(tool, _)| tool.0));
    tools::pin_unpinned(tx, &mapped, delta.scan_generation).await?;

    let strings_of = |cells: &BTreeSet<Cell>, tool: ToolId| {
        let row = cells.range((tool, ScopeId(Uuid::nil()))..=(tool, ScopeId(Uuid::max())));
        Vec::from_iter(BTreeSet::from_iter(row.filter_map(|(_, scope)| scopes.get(scope).cloned())))
    };
    let touched = added.iter().chain(&removed).filter_map(|(id, _)| Some((tools.get(id)?, *id)));
    let events = BTreeSet::from_iter(touched).into_iter().filter_map(|(name, id)| {
        let tool_name = name.clone();
        let prior_scopes = strings_of(&before, id);
        let new_scopes = strings_of(&after, id);
        if new_scopes.is_empty() {
            let prior_scope_id = (*last_removed.get(&id)?).clone();
            return Some(Drift::ToolUnmapped { tool_name, prior_scope_id });
        }
        // A first scope answers the event that added or unmapped the tool.
        let was_mapped = !prior_scopes.is_empty();
        was_mapped.then_some(Drift::ToolScopesChanged { tool_name, prior_scopes, new_scopes })
    });
    tx.drift(events.collect()).await?;

    let named = |cells: &[Cell]| -> Vec<Value> {
        cells.iter().map(|(t, s)| json!({ "tool": tools.get(t), "scope": scopes.get(s) })).collect()
    };
    Ok(Some(json!({ "added": named(&added), "removed": named(&removed) })))
}

async fn write(tx: &mut ServerTransaction, added: &[Cell], removed: &[Cell]) -> Result<()> {
    let columns = |cells: &[Cell]| -> (Vec<Uuid>, Vec<Uuid>) {
        cells.iter().map(|(tool, scope)| (tool.0, scope.0)).unzip()
    };
    let (added_tools, added_scopes) = columns(added);
    let (removed_tools, removed_scopes) = columns(removed);
    sqlx::query!(
        "WITH removed AS (
             DELETE FROM tool_scopes
             WHERE (tool_id, scope_id) IN (SELECT * FROM unnest($4::uuid[], $5::uuid[]))
         )
         INSERT INTO tool_scopes (rs_id, tool_id, scope_id)
         SELECT $1, * FROM unnest($2::uuid[], $3::uuid[])",
        tx.server.id.0,
        &added_tools,
        &added_scopes,
        &removed_tools,
        &removed_scopes
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(())
}
