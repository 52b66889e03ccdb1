//! The table of clients, and what can be done to each.

use leptos::prelude::*;
use toolgate_types::{Client, RegistrationMode, ServerId};

use super::{api::Change, changes, credentials, redirects};
use crate::{
    rights::{Restricted, linked},
    ui::{
        Copyable, Dialog, Options, Tone, action, badge, button, buttons, table, text, two_lines,
        when,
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
    roles: Option<&Options>,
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
            kind(client, roles.is_some()),
            when(client.last_used_at, "Never"),
            row.actions(client, roles),
        ]
    });
    table(&["Client", "Kind", "Last used", ""], rows.collect(), empty)
}

fn name(client: &Client) -> AnyView {
    let elsewhere = client.blocked_at.iter().map(|portal| format!("Blocked at {portal}"));
    let blocks = client.blocked.then(|| "Blocked".to_owned()).into_iter().chain(elsewhere);
    let blocked = Vec::from_iter(blocks.map(|text| badge(Tone::Danger, text)));
    let pending = (!client.pending_redirect_uris.is_empty())
        .then(|| badge(Tone::Warning, "Redirects pending"));
    let name = match client.is_agent() {
        true => linked(format!("/agents/{}", client.client_id), &client.client_name),
        false => text(&client.client_name),
    };
    view! {
        <div class="badges"><strong>{name}</strong>{blocked}{pending}</div>
        <Copyable text=client.client_id.clone() label="Copy client ID" />
    }
    .into_any()
}

fn kind(client: &Client, has_roles: bool) -> AnyView {
    let (kind, note) = match client.registration_type {
        _ if client.is_agent() && !has_roles => ("Agent", "Its roles are at the applications"),
        _ if client.is_agent() => ("Agent", client.role_name.as_deref().unwrap_or("No role")),
        RegistrationMode::Prereg if !client.pkce_required => {
            ("Verified", "Registered by an admin, PKCE optional")
        }
        RegistrationMode::Prereg => ("Verified", "Registered by an admin"),
        RegistrationMode::Cimd => ("Published", "Has a metadata document"),
        RegistrationMode::Dcr => ("Unverified", "Registered itself"),
    };
    let place =
        client.registered_at.as_ref().map(|place| format!(", of {place}")).unwrap_or_default();
    two_lines(text(format!("{kind}{place}")), text(note))
}

impl Row {
    fn actions(self, client: &Client, roles: Option<&Options>) -> AnyView {
        let is_preregistered =
            client.registration_type == RegistrationMode::Prereg && client.registered_at.is_none();
        let mut all = Vec::new();
        if !client.pending_redirect_uris.is_empty() {
            all.push(self.opening("Review redirects", "small", client, redirects::review));
        }
        if is_preregistered && client.acts_for_people() {
            all.push(self.opening("Redirects", "small quiet", client, redirects::edit));
        }
        if let Some(roles) = roles.filter(|_| client.is_agent()) {
            let client = client.clone();
            let roles = roles.clone();
            all.push(button("Change role", "small quiet", move || {
                changes::choose_role(self.dialog, self.id, client.clone(), roles.clone());
            }));
        }
        if is_preregistered && client.token_endpoint_auth_method.has_secret() {
            all.push(self.opening("Replace secret", "small quiet", client, credentials::replace));
        }
        let verb = if client.blocked { "Unblock" } else { "Block" };
        all.push(self.proposing(verb, client, Change::Block(!client.blocked)));
        if is_preregistered {
            all.push(self.proposing("Delete", client, Change::Delete));
        }
        buttons(all).for_managers()
    }

    /// A button that opens a dialog about the client.
    fn opening(
        self,
        label: &'static str,
        variant: &'static str,
        client: &Client,
        open: fn(Dialog, ServerId, Client),
    ) -> AnyView {
        let client = client.clone();
        button(label, variant, move || open(self.dialog, self.id, client.clone()))
    }

    /// A button that shows whom `change` affects, and asks before it is made.
    fn proposing(self, verb: &'static str, client: &Client, change: Change) -> AnyView {
        let client = client.clone();
        action(verb, "small quiet", move || {
            changes::propose(self.dialog, self.id, client.clone(), change.clone())
        })
    }
}
