//! The dialogs in which an admin registers a client or an agent.

use leptos::prelude::*;
use toolgate_types::ServerId;

use super::api::{self, Credentials, Kind};
use crate::{
    data::Task,
    ui::{Alert, Copyable, Dialog, Field, Fields, Options, Tone, Work, facts, options, select},
};

pub fn app(dialog: Dialog, id: ServerId) {
    dialog.open("Register an app", move || {
        let task = Task::new();
        let secrets = options(&[
            ("", "None: it runs on people's own devices"),
            ("secret", "Make one: it runs on a server"),
        ]);
        let fields = view! {
            <p class="muted">"An app acts for the people who sign in to it. They see it as verified."</p>
            <Field task name="client_name" label="Name" placeholder="Support assistant" />
            <Field
                task
                name="redirect_uris"
                label="Redirect URIs"
                placeholder="https://app.example.com/callback"
                hint="Where people return after they approve it. Put a space between several."
            />
            {select("secret", "Client secret", secrets, "")}
        };
        dialog.form(task, "Register", "primary", fields.into_any(), move |form| {
            let secret = form.optional("secret").is_some();
            submit(dialog, id, &form, Kind::App { redirect_uris: form.text("redirect_uris"), secret })
        })
    });
}

pub fn agent(dialog: Dialog, id: ServerId, roles: Options) {
    dialog.open("Register an agent", move || {
        let task = Task::new();
        // No role is chosen at first, since the first in the list may be the most powerful.
        let roles = [options(&[("", "Choose a role")]), roles.clone()].concat();
        let fields = view! {
            <p class="muted">"An agent acts for nobody. It may call the tools that its own role gives."</p>
            <Field task name="client_name" label="Name" placeholder="Nightly export" />
            {select("role", "Role", roles, "")}
        };
        dialog.form(task, "Register", "primary", fields.into_any(), move |form| {
            submit(dialog, id, &form, Kind::Agent { role: form.text("role") })
        })
    });
}

fn submit(dialog: Dialog, id: ServerId, form: &Fields, kind: Kind) -> Work {
    let name = form.text("client_name");
    Box::pin(async move {
        let made = api::register_client(id, name.clone(), kind).await?;
        dialog.show(format!("{name} is registered"), move || credentials(made.clone()));
        Ok(())
    })
}

fn credentials(Credentials { client_id, secret, token_url }: Credentials) -> AnyView {
    let copyable = |text: String, label| view! { <Copyable text label /> }.into_any();
    let warning = secret.is_some().then(|| {
        view! { <Alert tone=Tone::Warning>"Copy the secret now. It is not shown again."</Alert> }
    });
    let mut pairs = vec![("Client ID", copyable(client_id, "Copy client ID"))];
    pairs.extend(secret.map(|secret| ("Client secret", copyable(secret, "Copy secret"))));
    pairs.push(("Token URL", copyable(token_url, "Copy token URL")));
    view! { {warning} <div class="credentials wide">{facts(pairs)}</div> }.into_any()
}
