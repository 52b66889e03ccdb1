//! The suggested policy, which the admin reads in full and adjusts before it is applied. The Setup
//! tab shows it too.

pub mod api;
mod draft;
mod mover;
pub mod tables;

use leptos::prelude::*;
use toolgate_types::{ServerId, SuggestedPolicy};

use self::draft::Draft;
use super::Tab;
use crate::{
    data::Task,
    rights::Restricted,
    ui::{Dialog, TaskButton, TaskError, action, button, text},
};

/// A suggestion before any tool is moved.
#[derive(Clone, PartialEq)]
pub struct Suggestion {
    pub policy: SuggestedPolicy,
    /// The discovery that the page shows. Applying pins no definition that came later.
    pub scan_generation: i32,
}

/// The button that opens the suggestion.
pub(super) fn review(tab: Tab) -> AnyView {
    action("Review suggested policy", "", move || {
        let scan_generation = tab.sheet.read_untracked().scan_generation;
        Box::pin(async move {
            let policy = api::get_suggestion(tab.id, Vec::new()).await?;
            ask(tab.id, tab.dialog, Suggestion { policy, scan_generation });
            Ok(())
        })
    })
    .for_managers()
}

fn ask(id: ServerId, dialog: Dialog, suggestion: Suggestion) {
    if suggestion.policy.is_empty() {
        return dialog.show("Suggested policy", || text("There is nothing more to suggest."));
    }
    dialog.open("Suggested policy", move || {
        let suggestion = suggestion.clone();
        editor(id, Memo::new(move |_| suggestion.clone()), Some(dialog))
    });
}

/// Draws the suggestion with the button that applies it. `dialog` is the one that it is in, if any.
pub fn editor(id: ServerId, base: Memo<Suggestion>, dialog: Option<Dialog>) -> AnyView {
    let draft = Draft::new(id, base);
    let task = Task::new();
    let apply = move || {
        let work = draft.apply();
        task.run(async move {
            work.await?;
            if let Some(dialog) = dialog {
                dialog.close();
            }
            Ok(())
        });
    };
    let is_in_dialog = dialog.is_some();
    let cancel = dialog.map(|dialog| button("Cancel", "", move || dialog.close()));
    view! {
        <div
            class=if is_in_dialog { "stack wide reading" } else { "stack" }
            tabindex=is_in_dialog.then_some("0")
            autofocus=is_in_dialog
        >
            {move || draft.policy.with(|policy| tables::reach(&policy.reach))}
            {mover::tools(draft)}
            {move || draft.policy.with(tables::scopes)}
        </div>
        {move || draft.error()}
        <TaskError task />
        <div class=if is_in_dialog { "actions end" } else { "actions" }>
            {cancel}
            <TaskButton task on_press=apply variant="primary" disabled=Signal::derive(move || draft.is_behind())>
                "Apply suggested policy"
            </TaskButton>
        </div>
    }
    .into_any()
}
