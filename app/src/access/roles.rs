//! The card that lists an application's roles, and the dialog that adds or edits one.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, NewRole, Role, RoleUpdate};

use super::api::{self, Access, Change};
use crate::{
    data::Task,
    impact::Proposal,
    rights::Restricted,
    ui::{
        Alert, Card, Dialog, Field, Tone, action, badge, button, buttons, checkboxes, chips, muted,
        table,
    },
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let dialog = Dialog::current();
    let list = move || {
        let known = access.read();
        let rows = known.roles().map(|role| {
            row(access, dialog, Some(role.id) == known.policy.default_role_id, role.clone())
        });
        let useless = known.policy.first_role().filter(|role| reach(&known, role).is_empty());
        let warning = useless.map(|role| {
            let text = format!(
                "The default role, {}, reaches no tool. Give it a scope that opens one, or approve its \
                 tools if they are held.",
                role.name
            );
            view! { <Alert tone=Tone::Warning>{text}</Alert> }
        });
        let roles = table(
            &["Role", "Scopes", "Tools", ""],
            rows.collect(),
            "There are no roles yet. Add one.",
        );
        view! { {warning}{roles} }
    };
    view! {
        <Card id="roles" title="Roles" text="A role is a set of scopes. A person has the scopes of all their roles.">
            {list}
            {buttons(vec![button("Add role", "small", move || edit(access, dialog, None))]).for_managers()}
        </Card>
    }
    .into_any()
}

/// Names the tools that a role can call, public ones included.
fn reach(access: &Access, role: &Role) -> Vec<String> {
    let found = access.preview.roles.iter().find(|it| it.role == role.name);
    found.map(|it| it.tools.clone()).unwrap_or_default()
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
    let tools = reach(&access.read_untracked(), &role);
    let tools = if tools.is_empty() { muted("None") } else { chips(tools) };
    let mut actions = vec![
        button("Edit", "small quiet", move || edit(access, dialog, Some(role.clone())))
            .for_managers(),
    ];
    actions.extend((!is_default).then(|| {
        action("Delete…", "small quiet", move || deletion.clone().run(dialog)).for_managers()
    }));
    vec![name.into_any(), scopes, tools, buttons(actions)]
}

fn edit(access: ReadSignal<Access>, dialog: Dialog, role: Option<Role>) {
    let (id, scopes) = access.with_untracked(|access| (access.id, access.scopes.clone()));
    let title = role.as_ref().map_or("Add a role".to_owned(), |role| format!("Edit {}", role.name));
    dialog.open(title, move || {
        let task = Task::new();
        let shown = role.clone();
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
            let Some(role) = shown.clone() else {
                return Box::pin(api::change_access(id, Change::AddRole(NewRole { name, scope_ids })));
            };
            let title = format!("Change {name}?");
            let edit = AccessEdit::UpdateRole(role.id, RoleUpdate { name: Some(name), scope_ids: Some(scope_ids), shown: Some(role) });
            Proposal { id, edit, title, label: "Change role", warning: None }.run(dialog)
        })
    });
}
