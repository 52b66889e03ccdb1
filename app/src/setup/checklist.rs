//! The checklist beside the Setup tab's cards.

use leptos::prelude::*;
use toolgate_types::SetupStep;

use super::api::Setup;
use crate::ui::{Icon, icons};

const ACTIVATE: u8 = 6;

/// The six steps, each a link to where it is done.
#[component]
pub fn Steps(setup: ReadSignal<Setup>) -> impl IntoView {
    let list = move || {
        let steps = setup.read().checklist.steps.clone();
        let done = steps.iter().filter(|step| step.complete).count();
        let next = steps.iter().find(|step| !step.complete && !only_warns(step));
        let next = next.map(|step| step.step);
        view! {
            <div class="steps-header">
                <h2>"Checklist"</h2>
                <span class="muted">{format!("{done} of {}", steps.len())}</span>
            </div>
            <ol>{steps.into_iter().map(|step| item(place(&setup.read(), &step), step, next)).collect_view()}</ol>
        }
    };
    view! { <nav class="steps" aria-label="Checklist">{list}</nav> }
}

/// Whether a step before Activate is incomplete, but does not stop the launch.
pub fn only_warns(step: &SetupStep) -> bool {
    !step.complete && !step.stops_launch && step.step != ACTIVATE
}

/// Returns the link to where a step is done. The suggested policy does steps 3 to 5 at once, so
/// they lead there. Once it has nothing to offer, they lead to the Scopes and Access tabs.
fn place(setup: &Setup, step: &SetupStep) -> String {
    let tab = |name| format!("/applications/{}/{name}", setup.server().id);
    match step.step {
        1 => "#connect".to_owned(),
        2 => "#tools".to_owned(),
        ACTIVATE => "#launch".to_owned(),
        _ if !step.complete && !setup.suggestion.is_empty() => "#policy".to_owned(),
        5 => tab("access"),
        _ => tab("scopes"),
    }
}

fn item(place: String, step: SetupStep, next: Option<u8>) -> impl IntoView {
    let within = place.starts_with('#').then_some("external");
    let warns = only_warns(&step);
    let mark = if warns {
        view! { <Icon path=icons::WARNING /><span class="visually-hidden">"Warning:"</span> }
            .into_any()
    } else if step.complete {
        view! { <Icon path=icons::CHECK /><span class="visually-hidden">"Done:"</span> }.into_any()
    } else {
        step.step.to_string().into_any()
    };
    view! {
        <li class:done=step.complete class:warns=warns aria-current=(next == Some(step.step)).then_some("step")>
            // `external` leaves the jump to the browser, which also moves the keyboard's focus.
            <a href=place rel=within>
                <span class="step-mark">{mark}</span>
                <span class="step-name">{step.name}</span>
                <span class="step-detail">{step.detail}</span>
            </a>
        </li>
    }
}
