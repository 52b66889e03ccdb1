//! The list of a pin's variants: who saw each, how it differs, and what an admin can do with it.

use leptos::prelude::*;
use toolgate_types::VariantState;

use super::{
    api::{Decision, Subject, Verdict},
    diff::diff,
    pin::{Pin, Variant},
};
use crate::{
    data::Task,
    rights::Restricted,
    ui::{Dialog, TaskButton, Tone, badge, toolbar},
};

/// Draws variants, and carries out what the admin decides about them.
#[derive(Clone, Copy)]
pub struct Reviewer {
    pub task: Task,
    pub dialog: Dialog,
    /// Runs a decision as the `task`.
    pub decide: Callback<Decision>,
}

impl Reviewer {
    /// Gives a reviewer for a page, where a failure shows as a toast.
    pub fn on_page(dialog: Dialog) -> Self {
        let task = Task::with_toast();
        let decide = Callback::new(move |decision: Decision| task.run(decision.run()));
        Self { task, dialog, decide }
    }

    /// Draws every variant, with those that wait for approval first. A lone one that needs no
    /// decision is drawn as its text alone.
    pub fn all(self, pin: &Pin) -> AnyView {
        match pin.variants.as_slice() {
            [only] if only.state.approved && only.state.confirmed => only.content.draw(),
            _ => self.list(pin, pin.waiting().chain(pin.approved()).collect()),
        }
    }

    /// Draws only the variants that wait for approval.
    pub fn waiting(self, pin: &Pin) -> AnyView {
        self.list(pin, pin.waiting().collect())
    }

    fn list(self, pin: &Pin, variants: Vec<&Variant>) -> AnyView {
        Vec::from_iter(variants.into_iter().map(|variant| self.draw(pin, variant))).into_any()
    }

    fn draw(self, pin: &Pin, variant: &Variant) -> AnyView {
        let name = format!("Variant {}", variant.number);
        let title = view! { <strong>{name.clone()}</strong> }.into_any();
        let state = match variant.state.approved {
            true => badge(Tone::Neutral, "Approved"),
            false => badge(Tone::Warning, "Not approved"),
        };
        let content = match pin.nearest(variant) {
            Some(nearest) => view! {
                {diff(nearest, variant)}
                <details class="disclosure"><summary>"Read it whole"</summary>{variant.content.draw()}</details>
            }
            .into_any(),
            None => variant.content.draw(),
        };
        view! {
            <div class="framed stack variant" role="group" aria-label=name>
                <div>
                    {toolbar(vec![title, state], self.buttons(pin, variant))}
                    {origin(&variant.state)}
                </div>
                {content}
            </div>
        }
        .into_any()
    }

    fn buttons(self, pin: &Pin, variant: &Variant) -> Vec<AnyView> {
        let task = self.task;
        let is_approved = variant.state.approved;
        let button = |label: &'static str, style: &'static str, verdict| {
            let hash = variant.state.definition_hash.clone();
            let decision = Decision { id: pin.id, subject: pin.subject, hash, verdict };
            let on_press = move || match is_approved {
                true => ask_before_forgetting(self.dialog, decision.clone()),
                false => self.decide.run(decision.clone()),
            };
            view! { <TaskButton task on_press variant=style>{label}</TaskButton> }
                .into_any()
                .for_managers()
        };
        let forget = pin.can_forget(variant).then(|| button("Forget", "small", Verdict::Forget));
        let approve = (!is_approved).then(|| button("Approve", "small primary", Verdict::Approve));
        forget.into_iter().chain(approve).collect()
    }
}

/// Says who saw a variant, and whether Toolgate could see it too.
fn origin(state: &VariantState) -> AnyView {
    let seen_by = (!state.seen_by.is_empty())
        .then(|| view! { "First seen by " <bdi>{state.seen_by.clone()}</bdi> ". " });
    let scans = match (state.confirmed, state.approved) {
        (true, _) => "Toolgate's own discovery showed it.",
        (false, true) => "Toolgate's last discovery did not show it.",
        (false, false) => {
            "Toolgate's own discovery has not shown it. If you forget it, it is reported again when \
             someone next sees it."
        }
    };
    view! { <p class="hint">{seen_by}{scans}</p> }.into_any()
}

/// An approved variant may be the one that somebody works with, so forgetting it can take that away.
fn ask_before_forgetting(dialog: Dialog, decision: Decision) {
    let follows = match decision.subject {
        Subject::Tool(_) => "whoever would be shown it then loses sight of the tool",
        Subject::Instructions => "whoever would be given it then connects with no instructions",
    };
    let text = format!(
        "It loses its approval, and counts as a change if the server gives it again. Where changes \
         are held, {follows}."
    );
    dialog.confirm("Forget an approved variant?", text, "Forget", move || decision.clone().run());
}
