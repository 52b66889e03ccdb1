//! The card that lists an application's roles, and the dialog that adds or edits one.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, NewRole, Role, RoleUpdate};

use super::api::{self, Access, Change};
use crate::{
    data::Task,
    impact::Proposal,
    ui::{
        Card, Dialog, Field, Tone, action, badge, button, buttons, checkboxes, chips, muted, table,
    },
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let dialog = Dialog::current();
    let policy = Memo::new(move |_| access.read().policy.clone());
    let list = move || {
        let policy = policy.get();
        let rows = policy
            .role_options
            .into_iter()
            .map(|role| row(access, dialog, Some(role.id) == policy.default_role_id, role));
        table(&["Role", "Scopes", ""], rows.collect(), "There are no roles yet. Add one.")
    };
    view! {
        <Card id="roles" title="Roles" text="A role is a set of scopes. A person has the scopes of all their roles.">
            {list}
            {buttons(vec![button("Add role", "small", move || edit(access, dialog, None))])}
        </Card>
    }
    .into_any()
}

fn row(access: ReadSignal<Access>, dialog: Dialog, is_default: bool, role: Role) -> Vec<AnyView> {
    let deletion = Proposal {
        id: access.read_untracked().id,
        edit: AccessEdit::DeleteRole(role.id),
        title: format!("Delete {}?", role.name),
        label: "Delete role",
        warning: Some(
            "Each person and agent who holds it loses it, and its group rules go. This cannot be \
             undone."
                .to_owned(),
        ),
    };
    let name = view! { <span class="badges"><strong>{role.name.clone()}</strong>{is_default.then(|| badge(Tone::Info, "Default"))}</span> };
    let scopes = if role.scopes.is_empty() { muted("None") } else { chips(role.scopes.clone()) };
    let mut actions =
        vec![button("Edit", "small quiet", move || edit(access, dialog, Some(role.clone())))];
    actions.extend(
        (!is_default)
            .then(|| action("Delete…", "small quiet", move || deletion.clone().run(dialog))),
    );
    vec![name.into_any(), scopes, buttons(actions)]
}

fn edit(access: ReadSignal<Access>, dialog: Dialog, role: Option<Role>) {
    let (id, scopes) = access.with_untracked(|access| (access.id, access.scopes.clone()));
    let title = role.as_ref().map_or("Add a role".to_owned(), |role| format!("Edit {}", role.name));
    dialog.open(title, move || {
        let task = Task::new();
        let role_id = role.as_ref().map(|role| role.id);
        let name = role.as_ref().map(|role| role.name.clone()).unwrap_or_default();
        let held: Vec<_> = role.iter().flat_map(|role| &role.scope_ids).map(ToString::to_string).collect();
        let options = scopes.iter().map(|scope| (scope.id.to_string(), scope.scope_string.clone()));
        let fields = view! {
            <Field task name="name" label="Name" value=name />
            {checkboxes("scope", "Scopes", options.collect(), &held)}
            <p class="hint">"Someone who is given more scopes must reconnect their client to use them."</p>
        };
        dialog.form(task, "Save", "primary", fields.into_any(), move |form| {
            let name = form.text("name");
            let scope_ids = form.all("scope").iter().filter_map(|id| id.parse().ok()).collect();
            let Some(role) = role_id else {
                return Box::pin(api::change_access(id, Change::AddRole(NewRole { name, scope_ids })));
            };
            let title = format!("Take access away from {name}?");
            let edit = AccessEdit::UpdateRole(role, RoleUpdate { name: Some(name), scope_ids: Some(scope_ids), shown: None });
            Proposal { id, edit, title, label: "Change role", warning: None }.run(dialog)
        })
    });
}
