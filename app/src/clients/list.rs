//! The table of clients, and what can be done to each.

use leptos::prelude::*;
use toolgate_types::{Client, GrantType, RegistrationMode, ServerId};

use super::{
    api::{self, Change},
    redirects,
};
use crate::{
    data::Task,
    ui::{
        Copyable, Dialog, Options, Tone, Work, action, badge, button, buttons, select, table, text,
        two_lines, when,
    },
};

/// What each button of a row needs.
#[derive(Clone, Copy)]
struct Row {
    dialog: Dialog,
    id: ServerId,
}

pub fn draw(
    dialog: Dialog,
    id: ServerId,
    clients: Vec<Client>,
    roles: &Options,
    searching: bool,
) -> AnyView {
    let empty = match searching {
        true => "No client has that name or id.",
        false => "No clients yet. Most add themselves when someone first approves them.",
    };
    let row = Row { dialog, id };
    let rows = clients.iter().map(|client| {
        vec![
            name(client),
            kind(client),
            when(client.last_used_at, "Never"),
            row.actions(client, roles),
        ]
    });
    table(&["Client", "Kind", "Last used", ""], rows.collect(), empty)
}

fn is_agent(client: &Client) -> bool {
    client.grant_types.contains(&GrantType::ClientCredentials)
}

fn name(client: &Client) -> AnyView {
    let blocked = client.blocked.then(|| badge(Tone::Danger, "Blocked"));
    let pending = (!client.pending_redirect_uris.is_empty())
        .then(|| badge(Tone::Warning, "Redirects pending"));
    view! {
        <div class="badges"><strong>{client.client_name.clone()}</strong>{blocked}{pending}</div>
        <Copyable text=client.client_id.clone() label="Copy client ID" />
    }
    .into_any()
}

fn kind(client: &Client) -> AnyView {
    let (kind, note) = match client.registration_type {
        _ if is_agent(client) => ("Agent", client.role_name.as_deref().unwrap_or("No role")),
        RegistrationMode::Prereg => ("Verified app", "Registered by an admin"),
        RegistrationMode::Cimd => ("Published app", "Has a metadata document"),
        RegistrationMode::Dcr => ("Unverified app", "Registered itself"),
    };
    two_lines(text(kind), text(note))
}

impl Row {
    fn actions(self, client: &Client, roles: &Options) -> AnyView {
        let mut all = Vec::new();
        if !client.pending_redirect_uris.is_empty() {
            let client = client.clone();
            all.push(button("Review redirects", "small", move || {
                redirects::review(self.dialog, self.id, client.clone());
            }));
        }
        if is_agent(client) {
            all.push(self.change_role(client, roles));
        }
        all.push(if client.blocked {
            let client_id = client.client_id.clone();
            action("Unblock", "small quiet", move || self.send(&client_id, Change::Block(false)))
        } else {
            let effect = "Its tokens for this application stop at once, for everyone who uses it. \
                          They work again if you unblock it.";
            self.asking("Block", effect, client, Change::Block(true))
        });
        if client.registration_type == RegistrationMode::Prereg {
            let effect =
                "Its id, its secret and all its tokens stop working. This cannot be undone.";
            all.push(self.asking("Delete", effect, client, Change::Delete));
        }
        buttons(all)
    }

    fn send(self, client_id: &str, change: Change) -> Work {
        Box::pin(api::change_client(self.id, client_id.to_owned(), change))
    }

    /// A button that asks for confirmation before it sends `change`.
    fn asking(
        self,
        verb: &'static str,
        effect: &'static str,
        client: &Client,
        change: Change,
    ) -> AnyView {
        let title = format!("{verb} {}?", client.client_name);
        let client_id = client.client_id.clone();
        button(verb, "small quiet", move || {
            let client_id = client_id.clone();
            let change = change.clone();
            self.dialog.confirm(title.clone(), effect, verb, move || {
                self.send(&client_id, change.clone())
            });
        })
    }

    fn change_role(self, client: &Client, roles: &Options) -> AnyView {
        let title = format!("Change the role of {}", client.client_name);
        let client_id = client.client_id.clone();
        let roles = roles.clone();
        let held = client.role_id.map(|role| role.to_string()).unwrap_or_default();
        let form = move || {
            let fields = view! {
                {select("role", "Role", roles.clone(), &held)}
                <p class="hint">"From its next call, the agent loses any tool that this role does not give."</p>
            };
            let client_id = client_id.clone();
            self.dialog.form(Task::new(), "Save", "primary", fields.into_any(), move |form| {
                self.send(&client_id, Change::Role(form.text("role")))
            })
        };
        button("Change role", "small quiet", move || self.dialog.open(title.clone(), form.clone()))
    }
}
