//! The form that both dialogs of settings use. It asks before a change that has a warning.

use leptos::prelude::*;
use toolgate_types::{Problem, ServerUpdate};

use super::{Tab, api::Command};
use crate::{
    data::Task,
    ui::{Fields, Work},
};

/// What a submitted form asks for.
pub struct Change {
    /// It holds only the fields that were edited, so that another admin's change to the rest survives.
    pub update: ServerUpdate,
    /// What the admin must agree to first.
    pub warnings: Vec<&'static str>,
}

impl Change {
    /// Keeps each warning that is paired with `true`.
    pub fn new(update: ServerUpdate, warnings: &[(bool, &'static str)]) -> Self {
        let warnings = warnings.iter().filter(|(applies, _)| *applies).map(|(_, text)| *text);
        Self { update, warnings: warnings.collect() }
    }
}

pub(super) fn form(
    tab: Tab,
    task: Task,
    fields: AnyView,
    read: Callback<Fields, Result<Change, Problem>>,
) -> AnyView {
    let fields = view! { <div class="stack reading">{fields}</div> }.into_any();
    tab.dialog.form(task, "Save", "primary", fields, move |form| {
        let Change { update, warnings } = match read.run(form) {
            Ok(change) => change,
            Err(problem) => return Box::pin(async { Err(problem.into()) }),
        };
        if warnings.is_empty() {
            return save(tab, update);
        }
        let work = move || save(tab, update.clone());
        tab.dialog.confirm("Save these changes?", warnings.join(" "), "Save anyway", work);
        Box::pin(async { Ok(()) })
    })
}

/// Saves the update. A new address or header is then checked, without keeping the dialog open.
fn save(tab: Tab, update: ServerUpdate) -> Work {
    let needs_check = update.upstream_url.is_some()
        || update.upstream_command.is_some()
        || update.upstream_headers.is_some();
    Box::pin(async move {
        Command::update(update).run(tab.id).await?;
        if needs_check && !tab.setup.is_disposed() {
            tab.check();
        }
        Ok(())
    })
}

/// Draws a group of choices with the error of the field `name` below it.
pub fn with_error(task: Task, name: &'static str, choices: AnyView) -> AnyView {
    let error = task.field_error(name);
    let note = move || error.get().map(|error| view! { <p class="error" role="alert">{error}</p> });
    view! { <div class="field">{choices}{note}</div> }.into_any()
}
