//! The tools whose definition differs from the approved one, each with a diff and an Approve
//! button.

use leptos::prelude::*;
use toolgate_types::ServerId;

use super::api::{self, ChangedTool};
use crate::{
    data::loaded_quietly,
    scopes::{Command, diff},
    ui::{Card, Tone, action, badge, code, toolbar},
};

pub fn section(id: ServerId) -> AnyView {
    loaded_quietly(
        move || api::list_changed_tools(id),
        move |tools: ReadSignal<Vec<ChangedTool>>| {
            let card = move || {
                let tools = tools.get();
                (!tools.is_empty()).then(|| view! {
                <Card id="changes" title="Changed tools" text="A model reads these words as instructions. Approve only what you would write yourself.">
                    {tools.into_iter().map(|tool| change(id, tool)).collect_view()}
                </Card>
            })
            };
            card.into_any()
        },
    )
}

fn change(id: ServerId, tool: ChangedTool) -> AnyView {
    let state = if tool.held {
        badge(Tone::Danger, "Held")
    } else {
        badge(Tone::Warning, "Still callable")
    };
    let approve = action("Approve", "small primary", move || {
        Command::Approve { tool: tool.id, definition_hash: tool.hash.clone() }.run(id)
    });
    view! { {toolbar(vec![code(&tool.after.name), state], vec![approve])}{diff(&tool.before, &tool.after)} }.into_any()
}
