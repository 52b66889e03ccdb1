//! A client's redirects: editing those that an admin registered, and approving those that a client
//! added to its metadata document.

use leptos::prelude::*;
use toolgate_types::{Client, ServerId};

use super::api;
use crate::{
    data::Task,
    ui::{Dialog, Field, Tone, badge, code, muted},
};

/// The field in which redirects are typed. Its name in the form is `redirect_uris`.
pub fn field(task: Task, uris: &[String]) -> AnyView {
    let value = uris.join(" ");
    view! {
        <Field
            task
            name="redirect_uris"
            label="Redirect URIs"
            placeholder="https://app.example.com/callback"
            hint="Where people return after they approve it. Put a space or a comma between several."
            value
        />
    }
    .into_any()
}

/// Shows a pre-registered client's redirects, and lets the admin replace exactly those.
pub fn edit(dialog: Dialog, id: ServerId, client: Client) {
    dialog.open(format!("Redirects of {}", client.client_name), move || {
        let task = Task::new();
        let client_id = client.client_id.clone();
        let shown = client.redirect_uris.clone();
        let body = view! {
            <div class="before-after wide">{side("Registered now", &shown, &[])}</div>
            {field(task, &shown)}
            <p class="hint">"One that you remove stops working at once. People who are connected stay connected."</p>
        };
        dialog.form(task, "Save", "primary", body.into_any(), move |form| {
            let typed = Some(form.text("redirect_uris"));
            Box::pin(api::save_redirects(id, client_id.clone(), shown.clone(), typed))
        })
    });
}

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
            Box::pin(api::save_redirects(id, client_id.clone(), shown.clone(), None))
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
