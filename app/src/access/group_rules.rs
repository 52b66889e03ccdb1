//! The rules that turn groups into roles.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, GroupRule, NewGroupRule, Problem, ProblemKind, ServerId};

use super::api::Access;
use crate::{
    data::Task,
    groups::{GROUP_NAMES, group_names},
    impact::Proposal,
    rights::{Restricted, linked},
    settings::group_problems,
    ui::{
        Card, Dialog, Field, action, button, buttons, code, muted, options, people, select, table,
        text,
    },
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let id = access.read_untracked().id;
    let dialog = Dialog::current();
    let groups = Memo::new(move |_| access.read().groups.clone());
    let body = move || {
        let groups = groups.get();
        let rows = groups.rules.into_iter().map(|rule| row(id, dialog, rule));
        let empty = "There are no rules, so no group has a role here.";
        view! { {group_problems(&groups.problems)} {table(&["Group", "Role", "Members", ""], rows.collect(), empty)} }
    };
    let text = "People get a group's roles as they join it, and lose them as they leave.";
    view! {
        <Card id="group-rules" title="Group rules" text>
            {body}
            {buttons(vec![button("Add rule", "small", move || add(access, dialog))]).for_managers()}
        </Card>
    }
    .into_any()
}

/// Names groups within a sentence, as in "the group staff" or "the groups staff, support".
pub fn name_groups(groups: &[String]) -> String {
    format!("the group{} {}", if groups.len() == 1 { "" } else { "s" }, groups.join(", "))
}

fn row(id: ServerId, dialog: Dialog, rule: GroupRule) -> Vec<AnyView> {
    let GroupRule { group, role_name, members, .. } = rule;
    let deletion = Proposal {
        id,
        edit: AccessEdit::DeleteGroupRule(rule.id),
        title: format!("Delete the rule for {group}?"),
        label: "Delete rule",
        warning: Some(format!("Those who hold {role_name} only by this rule lose it at once.")),
    };
    vec![
        match rule.group_id {
            Some(group_id) => linked(format!("/groups/{group_id}"), group),
            None => code(group),
        },
        text(role_name),
        match rule.group_id {
            Some(_) => text(people(members.unsigned_abs() as usize)),
            None => muted("No such group yet"),
        },
        buttons(vec![action("Delete…", "small quiet", move || deletion.clone().run(dialog))])
            .for_managers(),
    ]
}

fn add(access: ReadSignal<Access>, dialog: Dialog) {
    let id = access.read_untracked().id;
    dialog.open("Add a group rule", move || {
        let task = Task::new();
        // No role is chosen at first, since the first in the list may be the most powerful.
        let mut roles = options(&[("", "Choose a role")]);
        roles.extend(
            access.read_untracked().roles().map(|role| (role.id.to_string(), role.name.clone())),
        );
        let fields = view! {
            <Field
                task
                name="group"
                label="Group"
                list=GROUP_NAMES
                hint="A group's name, or what your provider sends: a Keycloak path or an Entra object ID."
            />
            {group_names()}
            {select("role_id", "Role", roles, "")}
            <p class="hint">"Each member gets the role at once."</p>
        };
        dialog.form(task, "Add rule", "primary", fields.into_any(), move |form| {
            let group = form.text("group");
            let role_id = form.text("role_id").parse();
            Box::pin(async move {
                let role_id =
                    role_id.map_err(|_| Problem::new(ProblemKind::Invalid, "Choose a role."))?;
                let title = format!("Give {} this role?", group.trim());
                let edit = AccessEdit::AddGroupRule(NewGroupRule { group, role_id });
                Proposal { id, edit, title, label: "Add rule", warning: None }.run(dialog).await
            })
        })
    });
}
