//! The card that launches an application, and shows what people get once it is launched.

use leptos::prelude::*;
use toolgate_types::{ActivationPreview, ServerState};

use super::api::{self, Setup};
use crate::{
    data::Task,
    ui::{Ago, Alert, Card, Copyable, TaskButton, TaskError, Tone, chips, count},
};

#[component]
pub fn LaunchCard(setup: ReadSignal<Setup>) -> impl IntoView {
    let id = setup.read_untracked().server().id;
    let launched = move || setup.read().server().state.is_ready();
    let can_activate = move || setup.read().checklist.can_activate;
    let text = Signal::derive(move || {
        let text = match (launched(), can_activate()) {
            (true, _) if setup.read().server().paused => "Paused: no token is issued or accepted.",
            (true, _) if setup.read().server().is_behind_gateway() => "People can connect.",
            (true, _) => "People can connect. A server with the SDK follows within a minute.",
            (false, true) => "All is ready. Nobody gets a token until you activate.",
            (false, false) if setup.read().server().state == ServerState::ScanFailed => {
                setup.read().server().after_a_failed_scan()
            }
            (false, false) => "Finish the steps above first. Until then, nobody gets a token.",
        };
        text.to_owned()
    });
    let task = Task::new();
    let activate = move || task.run(api::activate(id));

    view! {
        <Card id="launch" title="Launch" text>
            {move || (launched() && !setup.read().server().paused).then(|| live(&setup.read()))}
            {move || (launched() || can_activate()).then(|| preview(&setup.read().preview))}
            <TaskError task />
            <Show when=move || !launched()>
                <div class="actions">
                    <TaskButton
                        task
                        on_press=activate
                        variant=Signal::derive(move || if can_activate() { "primary" } else { "" })
                        disabled=Signal::derive(move || !can_activate())
                    >
                        "Activate"
                    </TaskButton>
                </div>
            </Show>
        </Card>
    }
}

fn live(setup: &Setup) -> AnyView {
    let url = setup.server().resource_url.clone();
    let since = setup.server().setup_completed_at.map(|time| view! { " " <Ago time /> });
    view! {
        <Alert tone=Tone::Success>
            <p><strong>"Launched" {since} "."</strong> " Give people this URL for their MCP client."</p>
            <Copyable text=url label="Copy URL" />
        </Alert>
    }
    .into_any()
}

fn preview(preview: &ActivationPreview) -> AnyView {
    let newcomers = match preview.first_time_user_grant.clone() {
        scopes if scopes.is_empty() => "Nothing, until you give them a role".into_any(),
        scopes => chips(scopes),
    };
    let public = match preview.public_tool_names.clone() {
        names if names.is_empty() => "None".into_any(),
        names => chips(names),
    };
    view! {
        <dl class="facts">
            <dt>"A first-time user gets"</dt>
            <dd>{newcomers}</dd>
            <dt>"Behind a scope"</dt>
            <dd>{count(preview.tools.mapped, "tool")}</dd>
            <dt>"Public tools"</dt>
            <dd>{public}</dd>
        </dl>
    }
    .into_any()
}
