//! The rules that turn the identity provider's groups into roles.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, GroupRule, NewGroupRule, Problem, ProblemKind, ServerId};

use super::api::{self, Access, Change};
use crate::{
    data::Task,
    impact::Proposal,
    settings::group_problems,
    ui::{
        Alert, Card, Dialog, Field, action, button, buttons, code, options, people, select, table,
        text,
    },
};

pub fn card(access: ReadSignal<Access>) -> AnyView {
    let id = access.read_untracked().id;
    let dialog = Dialog::current();
    let groups = Memo::new(move |_| access.read().groups.clone());
    let body = move || {
        let groups = groups.get();
        let no_provider = (!groups.has_provider).then(|| {
            view! {
                <Alert>
                    "Groups come from an identity provider, and there is none. "
                    <a href="/settings">"Set up single sign-on"</a>
                </Alert>
            }
        });
        let list = (groups.has_provider || !groups.rules.is_empty()).then(|| {
            let rows = groups.rules.into_iter().map(|rule| row(id, dialog, rule));
            let empty = "There are no rules. Add one to give a group a role.";
            table(&["Group", "Role", "Seen in it", ""], rows.collect(), empty)
        });
        view! { {no_provider} {group_problems(&groups.problems)} {list} }
    };
    let text = "At each sign-in, people get the roles of their groups, and lose those of groups \
                they have left.";
    view! {
        <Card id="group-rules" title="Group rules" text>
            {body}
            {buttons(vec![button("Add rule", "small", move || add(access, dialog))])}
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
        code(group),
        text(role_name),
        text(people(members.unsigned_abs() as usize)),
        buttons(vec![action("Delete…", "small quiet", move || deletion.clone().run(dialog))]),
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
                hint="As the provider sends it: a name, a Keycloak path or an Entra object ID."
            />
            {select("role_id", "Role", roles, "")}
            <p class="hint">"Each member gets the role at their next sign-in."</p>
        };
        dialog.form(task, "Add rule", "primary", fields.into_any(), move |form| {
            let group = form.text("group");
            let role_id = form.text("role_id").parse();
            Box::pin(async move {
                let role_id =
                    role_id.map_err(|_| Problem::new(ProblemKind::Invalid, "Choose a role."))?;
                api::change_access(id, Change::AddGroupRule(NewGroupRule { group, role_id })).await
            })
        })
    });
}
