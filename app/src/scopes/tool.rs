//! One tool: its details, and what an admin does to it by hand.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, InventorySource, Tool, ToolId};

use super::{
    Tab,
    api::{self, Command},
    definition::definition,
    diff,
};
use crate::{
    data::Task,
    impact::Proposal,
    ui::{Alert, Field, TaskButton, TaskError, Tone, Work, button, buttons, chips, facts, text},
};

pub fn open(tab: Tab, id: ToolId) -> Work {
    Box::pin(async move {
        let tool = api::get_tool(tab.id, id).await?;
        tab.dialog.open(tool.name.clone(), move || details(tab, &tool));
        Ok(())
    })
}

fn details(tab: Tab, tool: &Tool) -> AnyView {
    let now = tool.definition();
    let source = match tool.inventory_source {
        InventorySource::McpScan => "A scan",
        InventorySource::SdkManifest => "The SDK's manifest",
        InventorySource::Manual => "Added by hand",
    };
    let access = match (tool.is_public, tool.scopes.is_empty()) {
        (true, _) => text("Any active token: it is public"),
        (false, true) => text("Nothing: it has no scope"),
        (false, false) => chips(tool.scopes.iter().map(|s| s.scope_string.clone()).collect()),
    };
    let missing = tool.missing.then(|| {
        view! { <Alert>"The server no longer lists this tool. It keeps its scopes in case it returns."</Alert> }
    });
    let change = tool.pinned.as_ref().map(|pinned| {
        let follows = match tool.held {
            true => " It is denied until you approve the change.",
            false => " It is still allowed.",
        };
        view! {
            <Alert tone=Tone::Warning><strong>"This tool changed after approval."</strong>{follows}</Alert>
            {diff(pinned, &now)}
        }
    });
    let task = Task::new();
    // It takes the focus, so that the arrow keys scroll a long definition.
    view! {
        <div class="stack wide reading" tabindex="0" autofocus>
            {missing}
            {change}
            {facts(vec![("Allowed by", access), ("Source", text(source))])}
            {definition(&now)}
        </div>
        <TaskError task />
        {actions(tab, tool, task)}
    }
    .into_any()
}

/// Draws the dialog's buttons. Their failures show inside the dialog, since it would cover a toast.
fn actions(tab: Tab, tool: &Tool, task: Task) -> AnyView {
    let id = tool.id;
    let dialog = tab.dialog;
    let name = tool.name.clone();
    let propose = |label, edit, title, warning: &str| {
        let proposal = Proposal { id: tab.id, edit, title, label, warning: Some(warning.into()) };
        let on_press = move || task.run(proposal.clone().run(dialog));
        view! { <TaskButton task on_press>{label}</TaskButton> }.into_any()
    };
    let warning = "If the server still offers it, the next discovery brings it back unmapped.";
    let delete =
        propose("Delete tool", AccessEdit::DeleteTool(id), format!("Delete {name}?"), warning);
    let switch = if tool.is_public {
        let warning = match tool.scopes.is_empty() {
            true => "It has no scope, so nobody can call it until you give it one.",
            false => "Only people who hold one of its scopes can call it then.",
        };
        let title = format!("Make {name} private?");
        propose("Make private", AccessEdit::MakePrivate(id), title, warning)
    } else {
        button("Make public", "", move || make_public(tab, id, name.clone()))
    };
    let mut closing = vec![button("Close", "", move || dialog.close())];
    if tool.changed {
        let approval = Command::Approve { tool: id, definition_hash: tool.definition_hash.clone() };
        let on_press = move || {
            let approval = approval.clone().run(tab.id);
            task.run(async move { approval.await.map(|()| dialog.close()) });
        };
        let approve = view! { <TaskButton task on_press variant="primary">"Approve"</TaskButton> };
        closing.push(approve.into_any());
    }
    view! { <div class="toolbar">{buttons(vec![switch, delete])}{buttons(closing)}</div> }
        .into_any()
}

fn make_public(tab: Tab, tool: ToolId, name: String) {
    tab.dialog.open(format!("Make {name} public?"), move || {
        let task = Task::new();
        let fields = view! {
            <p>"Anyone with an active token can call it, whatever their scopes."</p>
            {tab.sheet.read_untracked().has_sdk.then(|| view! {
                <Alert tone=Tone::Warning>
                    "Behind an SDK, any active token also reaches the server's resources and prompts."
                </Alert>
            })}
            <Field task name="confirmation_token" label="Confirmation" autofocus=true
                hint="Type the tool's name." />
        };
        tab.dialog.form(task, "Make public", "danger", fields.into_any(), move |fields| {
            let typed_name = fields.text("confirmation_token").trim().to_owned();
            Command::MakePublic { tool, typed_name }.run(tab.id)
        })
    });
}

pub fn add(tab: Tab) {
    tab.dialog.open("Add a tool", move || {
        let task = Task::new();
        let fields = view! {
            <Field task name="name" label="Name" hint="Exactly as the server names it." />
            <Field task name="description" label="Description" optional=true />
            <Field task name="input_schema" label="Input schema" optional=true
                hint="Optional. Paste its JSON Schema." />
        };
        tab.dialog.form(task, "Add", "primary", fields.into_any(), move |fields| {
            Command::AddTool {
                name: fields.text("name"),
                description: fields.optional("description"),
                input_schema: fields.optional("input_schema"),
            }
            .run(tab.id)
        })
    });
}
