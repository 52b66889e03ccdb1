//! The suggested policy, shown in full before it is applied, and then the policy in force.

use leptos::prelude::*;
use toolgate_types::ActivationPreview;

use super::api::Setup;
use crate::{
    data::Task,
    scopes::{
        Command,
        suggestion::{row, suggested, table},
    },
    ui::{Badge, Card, TaskButton, TaskError, Tone, count},
};

#[component]
pub fn PolicyCard(setup: ReadSignal<Setup>) -> impl IntoView {
    let id = setup.read_untracked().server().id;
    let has_tools = move || !setup.read().tool_names.is_empty();
    let suggesting = move || has_tools() && !setup.read().suggestion.is_empty();
    let text = Signal::derive(move || {
        let tools = setup.read().preview.tools.clone();
        if suggesting() {
            "Suggested from what the server says about its own tools. Read it before you apply it."
                .to_owned()
        } else if has_tools() {
            let covered = tools.total.saturating_sub(tools.unmapped);
            format!("The policy covers {covered} of {}.", count(tools.total, "tool"))
        } else {
            "Once the tools are known, Toolgate suggests scopes and roles for them.".to_owned()
        }
    });
    let task = Task::new();
    let apply = move || {
        let shown = setup.read_untracked().suggestion.clone();
        let scan_generation = setup.read_untracked().server().scan_generation;
        task.run(Command::ApplySuggestion { shown, scan_generation }.run(id));
    };

    view! {
        <Card id="policy" title="Review the policy" text>
            {move || match suggesting() {
                true => suggested(&setup.read().suggestion),
                false => in_force(&setup.read().preview),
            }}
            <TaskError task />
            <Show when=suggesting>
                <div class="actions">
                    <TaskButton task on_press=apply variant="primary">"Apply suggested policy"</TaskButton>
                </div>
            </Show>
        </Card>
    }
}

fn in_force(preview: &ActivationPreview) -> AnyView {
    let scopes = preview.scopes.iter().map(|scope| {
        let default = preview.first_time_user_grant.contains(&scope.scope_string);
        let note = default.then(|| view! { <Badge tone=Tone::Info text="Default" /> });
        row(&scope.scope_string, note.into_any(), count(scope.tool_count, "tool").into_any())
    });
    table("Scope", "Allows", scopes.collect())
}
