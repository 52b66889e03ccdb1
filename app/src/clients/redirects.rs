//! Redirects that a client added to its metadata document after it was first approved.

use leptos::prelude::*;
use toolgate_types::{Client, ServerId};

use super::api::{self, Change};
use crate::{
    data::Task,
    ui::{Dialog, Tone, badge, code, muted},
};

/// The dialog keeps its own copy of the client, so that only what it shows can be approved.
pub fn review(dialog: Dialog, id: ServerId, client: Client) {
    dialog.open(format!("Approve new redirects for {}?", client.client_name), move || {
        let client_id = client.client_id.clone();
        let shown = client.pending_redirect_uris.clone();
        let sides = [side("Before", &client.redirect_uris, &[]), side("After", &client.redirect_uris, &shown)];
        let body = view! {
            <p>"People's sign-ins are sent to these addresses. Approve them only if they belong to this client."</p>
            <div class="before-after wide">{sides}</div>
        };
        dialog.form(Task::new(), "Approve", "primary", body.into_any(), move |_| {
            Box::pin(api::change_client(id, client_id.clone(), Change::Approve(shown.clone())))
        })
    });
}

fn side(title: &'static str, trusted: &[String], added: &[String]) -> AnyView {
    let trusted = trusted.iter().map(|uri| vec![code(uri)]);
    let added = added.iter().map(|uri| vec![code(uri), badge(Tone::Warning, "New")]);
    let mut lines = Vec::from_iter(trusted.chain(added));
    if lines.is_empty() {
        lines.push(vec![muted("None")]);
    }
    let lines = lines.into_iter().map(|line| view! { <li>{line}</li> }).collect_view();
    view! { <div><h3>{title}</h3><ul class="lines" aria-label=title>{lines}</ul></div> }.into_any()
}
