//! The card that switches the default role on and off, and chooses it.

use leptos::prelude::*;
use toolgate_types::AccessPolicyUpdate;

use super::api::{self, Access, Change};
use crate::{
    data::Task,
    rights::{self, Restricted},
    ui::{Card, Dialog, Hydrated, TaskError, button, count, select},
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let id = access.read_untracked().id;
    let policy = Memo::new(move |_| access.read().policy.clone());
    let text = Signal::derive(move || match policy.read().first_role() {
        Some(role) => format!(
            "Whoever signs in with no role here gets {}. At a portal, they need no new sign-in. A change \
             leaves those who have it alone.",
            role.name
        ),
        None => "Off: only people whom you give a role get in. Those who got the default earlier \
                 keep it."
            .to_owned(),
    });
    let task = Task::new();
    let set = move |enabled: bool| {
        let default_role_id = None;
        let shown = Some(policy.read_untracked().setting());
        task.run(api::change_access(
            id,
            Change::DefaultRole(AccessPolicyUpdate { enabled, default_role_id, shown }),
        ));
    };
    let enabled = move || policy.read().enabled;
    let dialog = Dialog::current();
    let choose = move || {
        dialog.open("Choose the default role", move || {
            let known = access.read_untracked();
            let roles = known.roles().map(|role| {
                (
                    role.id.to_string(),
                    format!("{} ({})", role.name, count(role.scopes.len(), "scope")),
                )
            });
            let picker = select(
                "role_id",
                "Role to give",
                roles.collect(),
                &known.policy.default_role_id.map(|id| id.to_string()).unwrap_or_default(),
            );
            // A refusal reloads the page, and this sentence then shows what a second try is based on.
            let fields = view! { <p class="muted">{text}</p>{picker} }.into_any();
            dialog.form(Task::new(), "Save", "primary", fields, move |form| {
                let shown = policy.read_untracked().setting();
                let update = AccessPolicyUpdate {
                    shown: Some(shown),
                    enabled: shown.enabled,
                    default_role_id: form.text("role_id").parse().ok(),
                };
                Box::pin(api::change_access(id, Change::DefaultRole(update)))
            })
        })
    };
    let waiting = Hydrated::not_yet();
    let is_fixed = !rights::manages();
    view! {
        <Card id="default-role" title="Default role" text>
            <div class="toolbar">
                <button type="button" class="switch" role="switch" aria-checked=move || enabled().to_string() disabled=move || is_fixed || waiting.get() on:click=move |_| set(!enabled())>
                    "Give a role at sign-in"
                </button>
                <div class="actions"><strong>{move || policy.read().default_role_name.clone()}</strong>{button("Change…", "small", choose).for_managers()}</div>
            </div>
            <TaskError task />
        </Card>
    }
    .into_any()
}
