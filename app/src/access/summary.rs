//! A summary of the policy, shown beside the cards that change it.

use leptos::prelude::*;

use super::api::Access;
use crate::ui::{chips, count, facts, muted, text};

pub fn panel(access: ReadSignal<Access>) -> AnyView {
    let body = move || {
        let access = access.read();
        let Access { preview, groups, .. } = &*access;
        let first_tools = access.first_tools();
        let verb = if access.standstill().is_some() { "could" } else { "can" };
        let by_groups = (!groups.rules.is_empty())
            .then(|| muted("Group rules give their members other roles."));
        let number = |number: usize| text(number.to_string());
        let counts = facts(vec![
            ("Tools", number(preview.tools.total)),
            ("Behind a scope", number(preview.tools.mapped)),
            ("Public", number(preview.tools.public)),
            ("Unmapped", number(preview.tools.unmapped)),
            ("Scopes", number(preview.scope_count)),
        ]);
        let scopes = match preview.first_time_user_grant.clone() {
            scopes if scopes.is_empty() => muted("No scope, until you give them a role."),
            scopes => chips(scopes),
        };
        view! {
            {counts}
            <h3>"A first-time user gets"</h3>
            {scopes}
            <h3>{format!("and {verb} call {}", count(first_tools.len(), "tool"))}</h3>
            {chips(first_tools.clone())}
            {by_groups}
            {access.standstill().map(muted)}
        }
    };
    view! { <section class="card stack summary" aria-label="Policy preview"><h2>"Policy preview"</h2>{body}</section> }.into_any()
}
