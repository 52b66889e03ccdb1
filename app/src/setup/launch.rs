//! The card that shows what each role would reach, and launches the application.

use leptos::prelude::*;
use toolgate_types::{ActivationPreview, Checklist, ServerState, ShownLaunch};

use super::{Tab, api, checklist::only_warns};
use crate::{
    data::Task,
    rights,
    scopes::suggestion::tables,
    ui::{Alert, Card, TaskButton, TaskError, Tone, chips, count, facts, text},
};

#[component]
pub(super) fn LaunchCard(tab: Tab) -> impl IntoView {
    let Tab { id, setup, launched, dialog, .. } = tab;
    let can_activate = move || setup.read().checklist.can_activate;
    let warning = Memo::new(move |_| warning(&setup.read().checklist));
    let text = Signal::derive(move || {
        let text = match (launched.get(), can_activate()) {
            (true, _) => "This is what each role reaches now.",
            (false, true) if warning.read().is_some() => "You can activate, but read this first.",
            (false, true) => "All is ready. Nobody gets a token until you activate.",
            (false, false) if setup.read().server().state == ServerState::ScanFailed => {
                setup.read().server().after_a_failed_scan()
            }
            (false, false) => "Finish the steps above first. Until then, nobody gets a token.",
        };
        text.to_owned()
    });
    let task = Task::new();
    let activate = move || {
        let shown = setup.with_untracked(|setup| ShownLaunch {
            checklist: setup.checklist.clone(),
            preview: setup.preview.clone(),
            scan_generation: setup.server().scan_generation,
        });
        let Some(warning) = warning.get_untracked() else {
            return task.run(api::activate(id, shown));
        };
        dialog.confirm("Launch it anyway?", warning, "Activate anyway", move || {
            Box::pin(api::activate(id, shown.clone()))
        });
    };
    let is_ready = move || can_activate() && warning.read().is_none();

    view! {
        <Card id="launch" title="Launch" text>
            {move || warning.get().map(|warning| view! { <Alert tone=Tone::Warning>{warning}</Alert> })}
            {move || (launched.get() || can_activate()).then(|| preview(&setup.read().preview))}
            <TaskError task />
            <Show when=move || !launched.get() && rights::manages()>
                <div class="actions">
                    <TaskButton
                        task
                        on_press=activate
                        variant=Signal::derive(move || if is_ready() { "primary" } else { "" })
                        disabled=Signal::derive(move || !can_activate())
                    >
                        "Activate"
                    </TaskButton>
                </div>
            </Show>
        </Card>
    }
}

/// Says what the steps that do not stop the launch still lack, if they lack anything.
fn warning(checklist: &Checklist) -> Option<String> {
    let steps = checklist.steps.iter().filter(|step| only_warns(step));
    let details = Vec::from_iter(steps.map(|step| step.detail.as_str()));
    (!details.is_empty()).then(|| details.join(" "))
}

fn preview(preview: &ActivationPreview) -> AnyView {
    let or =
        |names: &[String], none| if names.is_empty() { text(none) } else { chips(names.to_vec()) };
    let summary = facts(vec![
        (
            "A first-time user gets",
            or(&preview.first_time_user_grant, "Nothing, until you give them a role"),
        ),
        ("Behind a scope", text(count(preview.tools.mapped, "tool"))),
        ("Public tools", or(&preview.public_tool_names, "None")),
    ]);
    [tables::reach(&preview.roles), summary].into_any()
}
