//! The dialog that chooses the scopes which open an upstream's resources and prompts.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, ScopeId};

use super::{Tab, api};
use crate::{
    data::Task,
    impact::Proposal,
    ui::{Options, select},
};

/// The value that stands for a scope in the options. A closed family has the empty one.
pub fn key(scope: Option<ScopeId>) -> String {
    scope.map(|id| id.to_string()).unwrap_or_default()
}

pub(super) fn open(tab: Tab) {
    let Tab { id, dialog, .. } = tab;
    let setup = tab.setup.read_untracked();
    let resources = setup.server().resources_scope_id;
    let prompts = setup.server().prompts_scope_id;
    let scopes: Options =
        [vec![(String::new(), "Closed".to_owned())], setup.scopes.clone()].concat();
    dialog.open("Resources and prompts", move || {
        let fields = [
            select("resources", "Scope for resources", scopes.clone(), &key(resources)),
            select("prompts", "Scope for prompts", scopes.clone(), &key(prompts)),
        ];
        dialog.form(Task::new(), "Preview", "primary", fields.into_any(), move |form| {
            let changed =
                |name, shown| Some(form.text(name).parse().ok()).filter(|chosen| *chosen != shown);
            let resources = changed("resources", resources);
            let prompts = changed("prompts", prompts);
            Box::pin(async move {
                if resources.is_none() && prompts.is_none() {
                    return Ok(());
                }
                // The edit sets both, so one that was left alone is sent as it is now.
                let now = api::get_discovery(id).await?.server;
                let edit = AccessEdit::OpenFamilies {
                    resources: resources.unwrap_or(now.resources_scope_id),
                    prompts: prompts.unwrap_or(now.prompts_scope_id),
                };
                let warning =
                    "One scope opens all of the server's resources, or all of its prompts.";
                let proposal = Proposal {
                    id,
                    edit,
                    title: "Change who reaches resources and prompts?".to_owned(),
                    label: "Save",
                    warning: Some(warning.to_owned()),
                };
                proposal.run(dialog).await
            })
        })
    });
}
