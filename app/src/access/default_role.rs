//! The card that switches the default role on and off, and chooses it.

use leptos::prelude::*;
use toolgate_types::AccessPolicyUpdate;

use super::api::{self, Access, Change};
use crate::{
    data::Task,
    ui::{Card, Dialog, Hydrated, TaskError, button, count, select},
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let id = access.read_untracked().id;
    let policy = Memo::new(move |_| access.read().policy.clone());
    let text = Signal::derive(move || match policy.read().first_role() {
        Some(role) => format!(
            "Whoever signs in with no role here gets {}. A change leaves those who have it alone.",
            role.name
        ),
        None => "Off: only people whom you give a role get in. Those who got the default earlier \
                 keep it."
            .to_owned(),
    });
    let task = Task::new();
    let set = move |enabled: bool| {
        let default_role_id = None;
        task.run(api::change_access(
            id,
            Change::DefaultRole(AccessPolicyUpdate { enabled, default_role_id, shown: None }),
        ));
    };
    let enabled = move || policy.read().enabled;
    let dialog = Dialog::current();
    let choose = move || {
        dialog.open("Choose the default role", move || {
            let policy = policy.get_untracked();
            let roles = policy.role_options.iter().map(|role| {
                (
                    role.id.to_string(),
                    format!("{} ({})", role.name, count(role.scopes.len(), "scope")),
                )
            });
            let picker = select(
                "role_id",
                "Role to give",
                roles.collect(),
                &policy.default_role_id.map(|id| id.to_string()).unwrap_or_default(),
            );
            dialog.form(Task::new(), "Save", "primary", picker, move |form| {
                let update = AccessPolicyUpdate {
                    shown: None,
                    enabled: policy.enabled,
                    default_role_id: form.text("role_id").parse().ok(),
                };
                Box::pin(api::change_access(id, Change::DefaultRole(update)))
            })
        })
    };
    let waiting = Hydrated::not_yet();
    view! {
        <Card id="default-role" title="Default role" text>
            <div class="toolbar">
                <button type="button" class="switch" role="switch" aria-checked=move || enabled().to_string() disabled=waiting on:click=move |_| set(!enabled())>
                    "Give a role at sign-in"
                </button>
                <div class="actions"><strong>{move || policy.read().default_role_name.clone()}</strong>{button("Change…", "small", choose)}</div>
            </div>
            <TaskError task />
        </Card>
    }
    .into_any()
}
