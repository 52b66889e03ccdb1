//! The tables that show a policy: what each role reaches, and what each scope allows.

use leptos::prelude::*;
use toolgate_types::{RiskLevel, RoleReach, SuggestedPolicy};

use crate::ui::{Tone, badge, chips, count, muted};

/// Draws the tools that each role can call, and says which role people get at sign-in.
pub fn reach(roles: &[RoleReach]) -> AnyView {
    let rows = roles.iter().map(|role| {
        let default = role.is_default.then(|| badge(Tone::Info, "Default"));
        let note = view! { {default}<span class="hint">{count(role.tools.len(), "tool")}</span> };
        let tools = match (role.tools.is_empty(), role.is_default) {
            (true, true) => badge(Tone::Warning, "Can call nothing"),
            (true, false) => muted("Can call nothing"),
            (false, _) => chips(role.tools.clone()),
        };
        row(&role.role, note.into_any(), tools)
    });
    let default = roles.iter().find(|role| role.is_default).map(|role| {
        view! { <p>"Everyone who signs in with no role here gets " <code>{role.role.clone()}</code> "."</p> }
    });
    view! { {table("Role", "Tools it reaches", rows.collect())}{default} }.into_any()
}

/// Draws the scopes that a suggestion makes or maps, and those that it gives each role.
pub fn scopes(policy: &SuggestedPolicy) -> AnyView {
    // New scopes, from the safest to the riskiest. Scopes that exist already follow.
    let new = RiskLevel::ALL.iter().flat_map(|&risk| {
        policy.scopes.iter().filter(move |scope| scope.risk_level.unwrap_or(RiskLevel::Low) == risk)
    });
    let mut groups: Vec<(&str, Vec<String>)> =
        new.map(|scope| (scope.scope_string.as_str(), Vec::new())).collect();
    for mapping in &policy.mappings {
        for scope in &mapping.scopes {
            match groups.iter_mut().find(|(name, _)| name == scope) {
                Some((_, tools)) => tools.push(mapping.tool_name.clone()),
                None => groups.push((scope, vec![mapping.tool_name.clone()])),
            }
        }
    }
    let scopes = groups.into_iter().map(|(scope, tools)| {
        let note = view! { <span class="hint">{count(tools.len(), "tool")}</span> };
        row(scope, note.into_any(), chips(tools))
    });
    let roles =
        policy.roles.iter().map(|role| row(&role.name, ().into_any(), chips(role.scopes.clone())));
    let tables = [
        table("Scope", "Tools it allows", scopes.collect()),
        table("Role", "Scopes it holds", roles.collect()),
    ];
    tables.into_any()
}

pub fn table(first: &'static str, second: &'static str, rows: Vec<AnyView>) -> AnyView {
    let table = (!rows.is_empty()).then(|| {
        view! {
            <div class="framed">
                <table class="table pairs stacking">
                    <thead><tr><th scope="col">{first}</th><th scope="col">{second}</th></tr></thead>
                    <tbody>{rows}</tbody>
                </table>
            </div>
        }
    });
    table.into_any()
}

pub fn row(name: &str, note: AnyView, content: AnyView) -> AnyView {
    view! {
        <tr>
            <th scope="row"><span class="badges"><code>{name.to_owned()}</code>{note}</span></th>
            <td>{content}</td>
        </tr>
    }
    .into_any()
}
