//! Suggests scopes, mappings and roles from the tools' hints and names. Those are the MCP server's
//! own claims, so nothing is applied until an admin asks.

mod names;
mod propose;
mod tiers;

use std::collections::HashMap;

use propose::propose;
use serde_json::json;
use toolgate_types::{
    AccessPolicyUpdate, AuditAction, Mapping, MappingDelta, Problem, ServerId, SuggestedPolicy,
    SuggestionOptions,
};

use crate::{
    Manager, Result, Staff,
    access::{default_role, roles},
    catalog::{scopes, snapshot::Snapshot, transaction::ServerTransaction},
};

pub async fn suggest(
    staff: &Staff,
    id: ServerId,
    options: &SuggestionOptions,
) -> Result<SuggestedPolicy> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    let matrix = scopes::load_matrix(&mut db, server).await?;
    propose(&matrix, &default_role::load(&mut db, id).await?, options)
}

/// Applies the suggestion, and returns it. If `shown` is given and the suggestion now differs from
/// it, it fails, so that an admin applies only what they saw. `scan_generation` does the same for
/// the tools' definitions, as in a [`MappingDelta`].
pub async fn apply_suggestion(
    manager: &Manager,
    id: ServerId,
    options: &SuggestionOptions,
    shown: Option<SuggestedPolicy>,
    scan_generation: Option<i32>,
) -> Result<SuggestedPolicy> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let matrix = scopes::load_matrix(&mut tx.db, tx.server.clone()).await?;
    let access = default_role::load(&mut tx.db, id).await?;
    let proposal = propose(&matrix, &access, options)?;
    if shown.is_some_and(|shown| shown != proposal) {
        return Err(Problem::changed_since_shown("The suggestion"));
    }
    if proposal.is_empty() {
        return Ok(proposal);
    }

    let created = scopes::insert_missing(&mut tx, proposal.scopes.clone()).await?;
    let scope_ids: HashMap<_, _> =
        matrix.scopes.iter().chain(&created).map(|scope| (&scope.scope_string, scope.id)).collect();
    let ids = |strings: &[String]| -> Vec<_> {
        strings.iter().filter_map(|string| scope_ids.get(string).copied()).collect()
    };
    let wanted: HashMap<_, _> =
        proposal.mappings.iter().map(|m| (&m.tool_name, &m.scopes)).collect();
    let mut mappings = Vec::new();
    for tool in &matrix.tools {
        for scope_id in wanted.get(&tool.name).map(|scopes| ids(scopes)).unwrap_or_default() {
            mappings.push(Mapping { tool_id: tool.id, scope_id, remove: None });
        }
    }
    scopes::apply_mappings(&mut tx, &MappingDelta { mappings, scan_generation }).await?;

    for role in &proposal.roles {
        let role_id = match access.role_options.iter().find(|known| known.name == role.name) {
            Some(known) => known.id,
            None => roles::insert(&mut tx, &role.name).await?,
        };
        roles::set_scopes(&mut tx, role_id, &ids(&role.scopes)).await?;
    }
    let logged = SuggestedPolicy { tools: Vec::new(), reach: Vec::new(), ..proposal.clone() };
    tx.audit(AuditAction::SuggestedPolicyApplied, json!(logged)).await?;
    if proposal.default_role.is_some() {
        let on = AccessPolicyUpdate { enabled: true, default_role_id: None, shown: None };
        default_role::write(&mut tx, on).await?;
    }
    tx.commit().await?;
    Ok(proposal)
}
