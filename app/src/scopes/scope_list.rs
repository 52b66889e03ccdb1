//! The scopes themselves: listing, creating, editing and deleting them.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, NewScope, RiskLevel, Scope, ScopeUpdate};

use super::{Tab, api::Command};
use crate::{
    data::Task,
    impact::Proposal,
    rights::Restricted,
    ui::{
        Card, Field, action, badge, button, buttons, code, count, risk, select, table, text,
        two_lines,
    },
};

pub fn card(tab: Tab) -> AnyView {
    let scopes = Memo::new(move |_| tab.sheet.read().scopes.clone());
    let list = move || {
        let rows = scopes.get().into_iter().map(|(scope, tools)| row(tab, scope, tools));
        let empty = "No scopes yet. Create one, or apply the suggested policy.";
        table(&["Scope", "Shown as", "Risk", "Allows", ""], rows.collect(), empty)
    };
    let text = "A role holds scopes, and people agree to them when they sign in.".to_owned();
    view! {
        <Card id="scopes" title="Scopes" text>
            {list}
            {buttons(vec![button("Create scope", "", move || edit(tab, None))]).for_managers()}
        </Card>
    }
    .into_any()
}

fn row(tab: Tab, scope: Scope, tools: usize) -> Vec<AnyView> {
    let (tone, label) = risk(scope.risk_level);
    let allows = count(tools, "tool");
    let deletion = Proposal {
        id: tab.id,
        edit: AccessEdit::DeleteScope(scope.id),
        title: format!("Delete {}?", scope.scope_string),
        label: "Delete scope",
        warning: Some(format!("It is taken off {allows}, and out of every role.")),
    };
    vec![
        code(&scope.scope_string),
        two_lines(text(&scope.display_name), text(&scope.description)),
        badge(tone, label),
        text(allows),
        buttons(vec![
            button("Edit", "small quiet", move || edit(tab, Some(scope.clone()))).for_managers(),
            action("Delete", "small quiet", move || deletion.clone().run(tab.dialog))
                .for_managers(),
        ]),
    ]
}

/// Opens the dialog that edits `scope`, or that creates a scope if there is none.
pub fn edit(tab: Tab, scope: Option<Scope>) {
    let (title, label) =
        if scope.is_some() { ("Edit scope", "Save") } else { ("Create a scope", "Create") };
    tab.dialog.open(title, move || {
        let task = Task::new();
        let shown = scope.clone();
        tab.dialog.form(task, label, "primary", fields(task, scope.as_ref()), move |fields| {
            let display_name = Some(fields.text("display_name"));
            let description = Some(fields.text("description"));
            let risk_level = RiskLevel::parse(&fields.text("risk_level"));
            let scope_string = fields.text("scope_string");
            match &shown {
                // Only what was changed here is sent, so that it cannot undo another admin's work.
                Some(shown) => Command::UpdateScope(
                    shown.id,
                    ScopeUpdate {
                        display_name: display_name.filter(|name| *name != shown.display_name),
                        description: description.filter(|text| *text != shown.description),
                        risk_level: risk_level.filter(|level| *level != shown.risk_level),
                    },
                ),
                None => Command::CreateScope(NewScope {
                    scope_string,
                    display_name,
                    description,
                    risk_level,
                }),
            }
            .run(tab.id)
        })
    });
}

fn fields(task: Task, scope: Option<&Scope>) -> AnyView {
    let fixed = scope.map(|scope| scope.scope_string.clone());
    let (name, description) =
        scope.map(|s| (s.display_name.clone(), s.description.clone())).unwrap_or_default();
    let levels = RiskLevel::ALL.iter().map(|&l| (l.as_str().to_owned(), risk(l).1.to_owned()));
    let level = scope.map_or(RiskLevel::Medium, |scope| scope.risk_level);
    view! {
        <Field task name="scope_string" label="Scope" placeholder="wiki:tools:read" fixed
            hint="Tokens carry it, so it cannot be changed later." />
        <Field task name="display_name" label="Shown as" value=name optional=true
            hint="What people read on the consent page." />
        <Field task name="description" label="Description" value=description optional=true />
        {select("risk_level", "Risk", levels.collect(), level.as_str())}
    }
    .into_any()
}
