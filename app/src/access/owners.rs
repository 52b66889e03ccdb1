//! The card that lists an application's owners, and lets an admin change them.

use leptos::prelude::*;
use toolgate_types::{NewOwner, Owner, ServerId};

use super::api::{self, Access, Change};
use crate::{
    data::Task,
    groups::{GROUP_NAMES, group_names},
    rights::{Restricted, linked},
    ui::{Card, Dialog, Field, button, buttons, table, text},
};

const POWERS: &str = "Owners manage this application's tools, scopes, roles, people and clients. \
                      Only admins decide where its traffic and credentials go.";

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let id = access.read_untracked().id;
    let dialog = Dialog::current();
    let list = move || {
        let rows = access.read().owners.clone().into_iter().map(|owner| row(id, dialog, owner));
        table(&["Owner", "Kind", ""], rows.collect(), "It has no owner, so only admins manage it.")
    };
    let actions = buttons(vec![
        button("Add a person", "small", move || add(id, dialog, false)),
        button("Add a group", "small", move || add(id, dialog, true)),
    ]);
    view! { <Card id="owners" title="Owners" text=POWERS>{list}{actions.for_admins()}</Card> }
        .into_any()
}

fn row(id: ServerId, dialog: Dialog, owner: Owner) -> Vec<AnyView> {
    let (kind, href) = match (owner.user_id, owner.group_id) {
        (Some(user), _) => ("Person", format!("/people/{user}")),
        (_, group) => {
            ("Group", format!("/groups/{}", group.map(|id| id.to_string()).unwrap_or_default()))
        }
    };
    let title = format!("Remove {} as an owner?", owner.name);
    let remove = move || {
        let effect = "They stop managing this application at once. The roles that they hold or have given stay.";
        dialog.confirm(&title, effect, "Remove owner", move || {
            Box::pin(api::change_access(id, Change::RemoveOwner(owner.id)))
        });
    };
    vec![
        linked(href, owner.name),
        text(kind),
        buttons(vec![button("Remove…", "small quiet", remove)]).for_admins(),
    ]
}

fn add(id: ServerId, dialog: Dialog, is_group: bool) {
    dialog.open("Add an owner", move || {
        let task = Task::new();
        let field = match is_group {
            true => view! {
                <Field task name="group" label="Group" list=GROUP_NAMES hint="Everyone in it is an owner, now and later." />
                {group_names()}
            }
            .into_any(),
            false => view! { <Field task name="email" label="Email" kind="email" /> }.into_any(),
        };
        let fields = view! { {field}<p class="hint">{POWERS}</p> };
        dialog.form(task, "Add owner", "primary", fields.into_any(), move |form| {
            let new = NewOwner { email: form.optional("email"), group: form.optional("group"), ..NewOwner::default() };
            Box::pin(api::change_access(id, Change::AddOwner(new)))
        })
    });
}
