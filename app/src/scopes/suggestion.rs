//! The suggested policy, shown in full before it is applied. The Setup tab shows it too.

use leptos::prelude::*;
use toolgate_types::{RiskLevel, SuggestedPolicy};

use super::{
    Tab,
    api::{self, Command},
};
use crate::{
    data::Task,
    ui::{Badge, Tone, action, chips, count, text},
};

/// The button that opens the suggestion.
pub(super) fn review(tab: Tab) -> AnyView {
    action("Review suggested policy", "", move || {
        let scan_generation = tab.sheet.read_untracked().scan_generation;
        Box::pin(async move {
            ask(tab, api::get_suggestion(tab.id).await?, scan_generation);
            Ok(())
        })
    })
}

fn ask(tab: Tab, policy: SuggestedPolicy, scan_generation: i32) {
    let Tab { id, dialog, .. } = tab;
    if policy.is_empty() {
        return dialog.show("Suggested policy", || text("There is nothing more to suggest."));
    }
    dialog.open("Suggested policy", move || {
        let body = view! {
            <div class="stack wide reading" tabindex="0" autofocus>
                <p class="muted">"Suggested from what the server says about its own tools."</p>
                {suggested(&policy)}
            </div>
        };
        let shown = policy.clone();
        let apply =
            move |_| Command::ApplySuggestion { shown: shown.clone(), scan_generation }.run(id);
        dialog.form(Task::new(), "Apply suggested policy", "primary", body.into_any(), apply)
    });
}

/// Draws a suggested policy as a table of scopes and a table of roles.
pub fn suggested(policy: &SuggestedPolicy) -> AnyView {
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
    let roles = policy.roles.iter().map(|role| {
        let default = policy.default_role.as_ref() == Some(&role.name);
        let note = default.then(|| view! { <Badge tone=Tone::Info text="Default" /> });
        row(&role.name, note.into_any(), chips(role.scopes.clone()))
    });
    let default_role = policy.default_role.clone().map(|role| {
        view! { <p>"Everyone who signs in with no role here gets " <code>{role}</code> "."</p> }
    });
    view! {
        {table("Scope", "Tools it allows", scopes.collect())}
        {table("Role", "Scopes it holds", roles.collect())}
        {default_role}
    }
    .into_any()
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
