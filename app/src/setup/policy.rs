//! The suggested policy, shown in full before it is applied, and then the policy in force.

use leptos::prelude::*;
use toolgate_types::{ActivationPreview, ToolCounts};

use super::api::Setup;
use crate::{
    rights,
    scopes::suggestion::{
        Suggestion, editor,
        tables::{row, table},
    },
    ui::{Badge, Card, Tone, count},
};

#[component]
pub fn PolicyCard(setup: ReadSignal<Setup>) -> impl IntoView {
    let id = setup.read_untracked().server().id;
    let has_tools = move || !setup.read().tool_names.is_empty();
    let manages = rights::manages();
    let suggesting =
        Memo::new(move |_| manages && has_tools() && !setup.read().suggestion.is_empty());
    let text = Signal::derive(move || {
        if suggesting.get() {
            "Suggested from the tools' hints and names. Read it before you apply it.".to_owned()
        } else if has_tools() {
            coverage(&setup.read().preview.tools)
        } else {
            "Once the tools are known, Toolgate suggests scopes and roles for them.".to_owned()
        }
    });
    let suggestion = Memo::new(move |_| {
        let setup = setup.read();
        Suggestion {
            policy: setup.suggestion.clone(),
            scan_generation: setup.server().scan_generation,
        }
    });

    view! {
        <Card id="policy" title="Review the policy" text>
            {move || match suggesting.get() {
                true => untrack(|| editor(id, suggestion, None)),
                false => in_force(&setup.read().preview),
            }}
        </Card>
    }
}

fn coverage(tools: &ToolCounts) -> String {
    let covered = tools.mapped + tools.public;
    let covers = format!("The policy covers {covered} of {}.", count(tools.total, "tool"));
    match tools.missing {
        0 => covers,
        missing => format!("{covers} That leaves out {missing} that the server no longer offers."),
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
