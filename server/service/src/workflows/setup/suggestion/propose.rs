//! Works out the suggestion from the tools' tiers.

use std::collections::{BTreeMap, BTreeSet};

use toolgate_types::{
    AccessPolicy, NewScope, RiskLevel, ScopeMatrix, SuggestedMapping, SuggestedPolicy,
    SuggestedRole, SuggestionOptions, Tier, TierBasis, Tool,
};

use super::tiers;
use crate::{Result, workflows::setup::reach};

fn standard_scope(tier: Tier, slug: &str) -> NewScope {
    let (suffix, display_name, description, risk) = match tier {
        Tier::Read => ("read", "Read", "Look things up, and change nothing.", RiskLevel::Low),
        Tier::Write => ("write", "Write", "Create and change things.", RiskLevel::Medium),
        Tier::Admin => ("admin", "Full control", "Delete or overwrite things.", RiskLevel::High),
    };
    NewScope {
        scope_string: format!("{slug}:tools:{suffix}"),
        display_name: Some(display_name.to_owned()),
        description: Some(description.to_owned()),
        risk_level: Some(risk),
    }
}

/// Suggests scopes for the unmapped tools. Before launch it also suggests viewer, editor and admin
/// roles, and turning the default role on.
pub(super) fn propose(
    matrix: &ScopeMatrix,
    access: &AccessPolicy,
    options: &SuggestionOptions,
) -> Result<SuggestedPolicy> {
    let server = &matrix.resource_server;
    let standard =
        [Tier::Read, Tier::Write, Tier::Admin].map(|tier| standard_scope(tier, &server.slug));
    let string = |tier: Tier| standard[tier as usize].scope_string.clone();

    let mut proposal = SuggestedPolicy::default();
    let judged = tiers::judge(&matrix.tools, options)?;
    // This holds each scope that is suggested for a tool, with the tier of its riskiest tool.
    let mut needed = BTreeMap::<String, Tier>::new();
    for (tool, judgement) in judged.iter().filter(|(tool, _)| tool.is_unmapped()) {
        let tier = judgement.tier;
        let mut scopes = tool.suggested_scopes.clone();
        if scopes.is_empty() || judgement.basis == TierBasis::Moved {
            scopes = vec![string(tier)];
        }
        for scope in &scopes {
            needed
                .entry(scope.clone())
                .and_modify(|worst| *worst = tier.max(*worst))
                .or_insert(tier);
        }
        proposal.mappings.push(SuggestedMapping { tool_name: tool.name.clone(), scopes });
    }

    // This holds each scope that an admin has mapped, with the tier of its riskiest tool.
    let mut by_hand = BTreeMap::<&String, Tier>::new();
    let fills_roles = !server.state.is_ready() && !matrix.tools.is_empty();
    for (tool, judgement) in judged.iter().filter(|_| options.guess && fills_roles) {
        for scope in &tool.scopes {
            let worst = by_hand.entry(&scope.scope_string).or_insert(Tier::Read);
            *worst = judgement.tier.max(*worst);
        }
    }

    if fills_roles {
        let read = string(Tier::Read);
        let is_new = |scope: &String| !server.scopes_supported.contains(scope);
        // Where a manifest names all the scopes, the standard ones would open nothing.
        let standard_in_use = needed.contains_key(&read) || !is_new(&read);
        let up_to = |tier: Tier| -> BTreeSet<String> {
            let named = needed
                .iter()
                .filter(|(scope, worst)| !standard_in_use && is_new(scope) && **worst <= tier);
            let usual = [Tier::Read, tier]
                .map(string)
                .into_iter()
                .filter(|scope| *scope == read || needed.contains_key(scope) || !is_new(scope));
            let fitting = by_hand.iter().filter(|(scope, worst)| {
                **worst <= tier && needed.get(**scope).is_none_or(|worst| *worst <= tier)
            });
            let fitting = fitting.map(|(scope, _)| (*scope).clone());
            named.map(|(scope, _)| scope.clone()).chain(usual).chain(fitting).collect()
        };
        let all =
            server.scopes_supported.iter().chain(needed.keys()).chain([&read]).cloned().collect();
        for (suffix, mut scopes) in
            [("viewer", up_to(Tier::Read)), ("editor", up_to(Tier::Write)), ("admin", all)]
        {
            let mut name = format!("{}:{suffix}", server.slug);
            if let Some(role) =
                access.role_options.iter().find(|role| role.name.eq_ignore_ascii_case(&name))
            {
                // The admin's own choices stay: a role gains only scopes that did not exist yet.
                match (suffix, role.scopes.is_empty()) {
                    ("viewer", true) => {}
                    ("viewer", false) => continue,
                    _ => scopes.retain(|scope| is_new(scope) && needed.contains_key(scope)),
                }
                if scopes.is_empty() {
                    continue;
                }
                scopes.extend(role.scopes.iter().cloned());
                name.clone_from(&role.name);
            }
            proposal.roles.push(SuggestedRole { name, scopes: Vec::from_iter(scopes) });
        }
        if proposal.roles.iter().any(|role| role.scopes.contains(&read)) {
            needed.entry(read).or_insert(Tier::Read);
        }
        proposal.default_role = access.default_role_name.clone().filter(|_| !access.enabled);
    }

    needed.retain(|scope, _| !server.scopes_supported.contains(scope));
    let described = needed.into_iter().map(|(scope_string, tier)| {
        let own = standard.iter().find(|scope| scope.scope_string == scope_string).cloned();
        let risk_level = standard[tier as usize].risk_level;
        own.unwrap_or(NewScope { scope_string, risk_level, ..NewScope::default() })
    });
    proposal.scopes = described.collect();
    if !proposal.is_empty() {
        let matters = |tool: &Tool| {
            tool.is_unmapped()
                || !tool.scopes.is_empty() && !by_hand.is_empty() && !proposal.roles.is_empty()
        };
        let tools = judged.into_iter().filter(|(tool, _)| matters(tool));
        proposal.tools = tools.map(|(_, judgement)| judgement).collect();
        proposal.reach = reach::by_role(matrix, access, &proposal);
    }
    Ok(proposal)
}
