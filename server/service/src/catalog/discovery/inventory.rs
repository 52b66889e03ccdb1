//! Merges the tools that a scan, a manifest or the gateway saw into the inventory, which is the
//! server's stored list of tools. It never removes a tool or a mapping.

use std::collections::{BTreeMap, HashSet};

use serde_json::json;
use toolgate_types::{Drift, InventorySource, Problem, ScanResult, ToolDefinition, Transition};

use crate::{
    Result,
    catalog::{
        servers,
        tools::{self, definition},
        transaction::ServerTransaction,
    },
};

/// The most changes that are reported for one tool between two approvals. Without a limit, a
/// description that differs on every list would raise drift events without end.
const MAX_REPORTS: usize = 100;

/// Whether a list holds all of the server's tools, or perhaps only some.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    /// The list is complete, so a known tool that it lacks is marked as missing.
    Whole,
    /// The list passed through the gateway. It may be one page, or only what one caller is shown,
    /// so no tool is marked as missing and the scan generation is not raised.
    Part,
}

/// One tool as a discovery found it.
pub(crate) struct DiscoveredTool {
    pub definition: ToolDefinition,
    /// The scopes that a manifest suggests for the tool. A scan gives `None`, which keeps those of
    /// an earlier manifest.
    pub suggested_scopes: Option<Vec<String>>,
}

/// Stores the tools that were seen, and records drift for those that were added, changed or
/// removed.
pub(crate) async fn record(
    tx: &mut ServerTransaction,
    source: InventorySource,
    extent: Extent,
    seen: Vec<DiscoveredTool>,
) -> Result<ScanResult> {
    let server = tx.server.id;
    let known = sqlx::query!(
        "SELECT name, definition, pinned, pinned_hash, reported_hashes, inventory_source, missing,
                scanned, suggested_scopes
         FROM tools WHERE rs_id = $1",
        server.0
    );
    let known = known.fetch_all(&mut *tx.db).await?;
    let mut unseen: BTreeMap<_, _> = known.into_iter().map(|t| (t.name.clone(), t)).collect();

    let mut rows = Vec::new();
    let mut drift = Vec::new();
    let mut names = HashSet::new();
    // These tools are pinned anew without an approval, as they only gained an output schema.
    let mut repinned = Vec::new();
    for DiscoveredTool { mut definition, mut suggested_scopes } in seen {
        let name = definition.name.clone();
        if !names.insert(name.clone()) {
            return Err(Problem::invalid("tools", format!("has two tools named {name}.")));
        }
        let known = unseen.remove(&name);
        if known.as_ref().is_none_or(|known| known.missing) {
            drift.push(Drift::ToolAdded { tool_name: name.clone() });
        }
        // A manifest has no place for the output schema, so its absence is no change.
        if let (Some(known), InventorySource::SdkManifest) = (&known, source) {
            definition.output_schema.clone_from(&known.definition.output_schema);
        }
        let hash = definition::hash(&definition);
        let mut reported = Vec::new();
        if let Some(known) = known {
            suggested_scopes.get_or_insert(known.suggested_scopes);
            reported = known.reported_hashes;
            let is_unreported = known.pinned_hash.as_ref() != Some(&hash)
                && !reported.contains(&hash)
                && reported.len() < MAX_REPORTS;
            // A pin that was made from a manifest lacks the output schema. When the first scan adds
            // only that, the pin is updated and no drift is reported, unless the server is launched
            // and holds changed tools for approval.
            let without_output_schema =
                ToolDefinition { output_schema: None, ..definition.clone() };
            let holds_changes = tx.server.state.is_ready() && tools::is_held(&tx.server, true);
            let completes_pin = !known.scanned
                && !holds_changes
                && known.pinned_hash == Some(definition::hash(&without_output_schema));
            if completes_pin {
                repinned.push(name.clone());
            } else if let Some(pinned) = known.pinned.filter(|_| is_unreported) {
                let before = Box::new(pinned.0);
                let after = Box::new(definition.clone());
                drift.push(Drift::ToolChanged { tool_name: name.clone(), before, after });
                reported.push(hash.clone());
            }
        }
        rows.push(json!({
            "name": name,
            "definition": definition,
            "definition_hash": hash,
            "reported_hashes": reported,
            "suggested_scopes": suggested_scopes.unwrap_or_default(),
        }));
    }
    if rows.len() + unseen.len() > tools::MAX_TOOLS {
        return Err(tools::too_many());
    }
    // A tool added by hand was never seen, so it cannot go missing.
    let gone = unseen.into_values().filter(|t| {
        extent == Extent::Whole && !t.missing && t.inventory_source != InventorySource::Manual
    });
    let gone: Vec<String> = gone.map(|tool| tool.name).collect();
    drift.extend(gone.iter().cloned().map(|tool_name| Drift::ToolRemoved { tool_name }));

    let tools_seen = rows.len();
    let scan_generation = tx.server.scan_generation + i32::from(extent == Extent::Whole);
    sqlx::query!(
        "WITH gone AS (UPDATE tools SET missing = true WHERE rs_id = $1 AND name = ANY($5)),
         server AS (
             UPDATE resource_servers
             SET scan_generation = $2, last_scan_status = 'success', last_scan_error = NULL,
                 last_successful_generation =
                     CASE WHEN jsonb_array_length($4) > 0 THEN $2 ELSE last_successful_generation END
                  WHERE id = $1 AND scan_generation < $2
         )
         INSERT INTO tools (id, rs_id, name, definition, definition_hash, reported_hashes,
                            suggested_scopes, inventory_source, last_seen_generation, scanned)
         SELECT gen_random_uuid(), $1, name, definition, definition_hash, reported_hashes,
                suggested_scopes, $3, $2, $3 = 'mcp_scan'
         FROM jsonb_populate_recordset(NULL::tools, $4)
         ON CONFLICT (rs_id, name) DO UPDATE
         SET definition = excluded.definition, definition_hash = excluded.definition_hash,
             reported_hashes = excluded.reported_hashes, suggested_scopes = \
         excluded.suggested_scopes,
             inventory_source = $3, last_seen_generation = $2, missing = false,
             scanned = tools.scanned OR excluded.scanned,
             pinned = CASE WHEN tools.name = ANY($6) THEN excluded.definition ELSE tools.pinned \
         END,
             pinned_hash = CASE WHEN tools.name = ANY($6) THEN excluded.definition_hash
                                ELSE tools.pinned_hash END",
        server.0,
        scan_generation,
        source.as_str(),
        serde_json::Value::Array(rows),
        &gone,
        &repinned
    )
    .execute(&mut *tx.db)
    .await?;
    let state = servers::transition(tx, Transition::Discovered).await?;
    tx.drift(drift).await?;
    Ok(ScanResult { state, scan_generation, tools_seen })
}
