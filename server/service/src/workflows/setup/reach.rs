//! Which tools each role can call, now or once a suggestion has been applied.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use toolgate_types::{AccessPolicy, RoleReach, ScopeMatrix, SuggestedPolicy};

use crate::access::{block, policy::Rule};

/// Counts only the tools that the server offers.
pub(super) fn by_role(
    matrix: &ScopeMatrix,
    access: &AccessPolicy,
    applied: &SuggestedPolicy,
) -> Vec<RoleReach> {
    let mapped: HashMap<_, _> =
        applied.mappings.iter().map(|it| (&it.tool_name, &it.scopes)).collect();
    let rules = Vec::from_iter(matrix.tools.iter().filter(|tool| !tool.missing).map(|tool| {
        let own = tool.scopes.iter().map(|scope| &scope.scope_string);
        let scopes = own.chain(mapped.get(&tool.name).copied().into_iter().flatten());
        (&tool.name, Rule::new(tool.held, tool.is_public, scopes.cloned().collect()))
    }));
    let known = access
        .role_options
        .iter()
        .filter(|role| !block::is_blocked_role(&matrix.resource_server, role));
    let known = known.map(|role| (&role.name, &role.scopes));
    let suggested = applied.roles.iter().map(|role| (&role.name, &role.scopes));
    let default = access.first_role().map(|role| &role.name).or(applied.default_role.as_ref());

    let roles = BTreeMap::from_iter(known.chain(suggested)).into_iter();
    let mut reach = Vec::from_iter(roles.map(|(role, scopes)| {
        let held = BTreeSet::from_iter(scopes.iter().cloned());
        let open = rules.iter().filter(|(_, rule)| rule.decide(&held).is_ok());
        RoleReach {
            role: role.clone(),
            is_default: default == Some(role),
            tools: open.map(|(name, _)| (*name).clone()).collect(),
        }
    }));
    reach.sort_by_key(|role| (!role.is_default, role.tools.len()));
    reach
}
