//! One tool: its details, and what an admin does to it by hand.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, InventorySource, OnToolChange, PublicSwitch, Tool, ToolId};

use super::{
    Tab,
    api::{self, Command, Reading},
};
use crate::{
    data::Task,
    impact::Proposal,
    pins::{ChangeEffect, Decision, Pin, Reviewer, Verdict, definition},
    rights::Restricted,
    ui::{Alert, Field, TaskButton, TaskError, Tone, Work, button, buttons, chips, facts, text},
};

pub fn open(tab: Tab, id: ToolId) -> Work {
    Box::pin(async move {
        let reading = api::get_tool(tab.id, id).await?;
        tab.dialog.open(reading.tool.name.clone(), move || draw(tab, reading.clone()));
        Ok(())
    })
}

fn draw(tab: Tab, reading: Reading) -> AnyView {
    let tool = reading.tool.id;
    let reading = RwSignal::new(reading);
    let task = Task::new();
    // The tool is read again after each decision, and the dialog stays while there is more to decide.
    let decide = Callback::new(move |decision: Decision| {
        task.run(async move {
            let approves = decision.verdict == Verdict::Approve;
            let decided = decision.run().await;
            let now = api::get_tool(tab.id, tool).await?;
            let is_done = approves && decided.is_ok() && !has_unapproved(&now.tool);
            let is_open = reading.try_set(now).is_none();
            if is_done && is_open {
                tab.dialog.close();
            }
            decided
        });
    });
    let reviewer = Reviewer { task, dialog: tab.dialog, decide };
    // It takes the focus, so that the arrow keys scroll a long definition.
    view! {
        <div class="stack wide reading" tabindex="0" autofocus>
            {move || details(tab, &reading.read(), reviewer)}
        </div>
        <TaskError task />
        {move || actions(tab, &reading.read(), task)}
    }
    .into_any()
}

fn has_unapproved(tool: &Tool) -> bool {
    tool.variants.iter().any(|variant| !variant.state.approved)
}

fn details(tab: Tab, reading: &Reading, reviewer: Reviewer) -> AnyView {
    let tool = &reading.tool;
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
    let mut lines = vec![("Allowed by", access), ("Source", text(source))];
    let definitions = match tool.variants.len() {
        0 => definition(&tool.definition()),
        variants => {
            let approved = tool.variants.iter().filter(|variant| variant.state.approved).count();
            let known = match tool.is_unmapped() && !tool.changed {
                true => {
                    format!("{variants} in all. Giving it a scope pins the {approved} approved.")
                }
                false => format!("{variants} in all, {approved} approved"),
            };
            lines.push(("Variants", text(known)));
            reviewer.all(&Pin::of_tool(tab.id, tool))
        }
    };
    view! { {missing}{change(reading)}{facts(lines)}{definitions} }.into_any()
}

/// Says what a variant that is not approved means for this tool, if it has one.
fn change(Reading { tool, on_tool_change, .. }: &Reading) -> Option<AnyView> {
    if !has_unapproved(tool) {
        return None;
    }
    // A tool counts as changed only once it has been mapped or made public.
    let headline = match tool.changed {
        true => "This tool changed after approval.",
        false => "A variant came while no admin was scanning.",
    };
    let follows = match (tool.changed, on_tool_change) {
        (true, _) => ChangeEffect::of(tool.held, *on_tool_change).sentence(),
        (false, OnToolChange::Hold) => {
            "Giving the tool a scope or making it public does not approve that variant. Approve it \
             here, or the tool will be held, or hidden from whoever would be shown it."
        }
        (false, OnToolChange::Notify) => {
            "Giving the tool a scope or making it public does not approve that variant. Approve it \
             here, or it will be reported as a change."
        }
    };
    let alert = view! { <Alert tone=Tone::Warning><strong>{headline}</strong>" "{follows}</Alert> };
    Some(alert.into_any())
}

/// Draws the dialog's buttons. Their failures show inside the dialog, since it would cover a toast.
fn actions(tab: Tab, reading: &Reading, task: Task) -> AnyView {
    let tool = &reading.tool;
    let scan_generation = reading.scan_generation;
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
        button("Make public", "", move || make_public(tab, id, name.clone(), scan_generation))
    };
    let closing = vec![button("Close", "", move || dialog.close())];
    view! { <div class="toolbar">{buttons(vec![switch, delete]).for_managers()}{buttons(closing)}</div> }
        .into_any()
}

fn make_public(tab: Tab, tool: ToolId, name: String, scan_generation: i32) {
    let title = format!("Make {name} public?");
    tab.dialog.open(title.clone(), move || {
        let title = title.clone();
        let task = Task::new();
        let fields = view! {
            <p>"Anyone who signs in and is not blocked can call it, with no role. So can every agent."</p>
            {tab.sheet.read_untracked().has_sdk.then(|| view! {
                <Alert tone=Tone::Warning>
                    "Behind an SDK, any active token also reaches the server's resources and prompts."
                </Alert>
            })}
            <Field task name="confirmation_token" label="Confirmation" autofocus=true
                hint="Type the tool's name." />
        };
        tab.dialog.form(task, "Make public", "danger", fields.into_any(), move |fields| {
            let switch = PublicSwitch {
                is_public: true,
                confirmation_token: fields.optional("confirmation_token"),
                scan_generation: Some(scan_generation),
            };
            let edit = AccessEdit::MakePublic(tool, switch);
            Proposal { id: tab.id, edit, title: title.clone(), label: "Make public", warning: None }
                .run(tab.dialog)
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
