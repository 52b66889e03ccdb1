//! The servers that a person can use, and the clients that they have connected.

use leptos::prelude::*;
use toolgate_types::{Account, Connection, UsableServer};

use super::api;
use crate::ui::{
    Card, Copyable, Dialog, button, buttons, chips, muted, table, text, two_lines, when,
};

pub fn servers(account: ReadSignal<Account>) -> AnyView {
    let list = move || {
        let rows = account.get().servers.into_iter().map(server);
        let empty = "You cannot use any server yet. Ask an admin for a role.";
        table(&["Server", "Tools"], rows.collect(), empty)
    };
    view! {
        <Card id="servers" title="Servers" text="To connect, paste a URL into your MCP client.">
            {list}
        </Card>
    }
    .into_any()
}

fn server(UsableServer { name, url, tools }: UsableServer) -> Vec<AnyView> {
    vec![
        view! { <strong>{name}</strong><Copyable text=url label="Copy URL" /> }.into_any(),
        chips(tools),
    ]
}

pub fn connections(account: ReadSignal<Account>) -> AnyView {
    let dialog = Dialog::current();
    let list = move || {
        let rows = account.get().connections.into_iter().map(|one| connection(dialog, one));
        let empty = "No client is connected. One appears here once you approve it.";
        table(&["Client", "Scopes", "Connected", "Last used", ""], rows.collect(), empty)
    };
    view! {
        <Card id="connections" title="Connected clients" text="These can call tools in your name.">
            {list}
        </Card>
    }
    .into_any()
}

fn connection(dialog: Dialog, connection: Connection) -> Vec<AnyView> {
    let Connection { server_id, server_name, client_id, client_name, scopes, .. } = connection;
    let title = format!("Disconnect {client_name}?");
    let effect = format!("It loses {server_name} at once, until you approve it again.");
    let disconnect = move || {
        let client_id = client_id.clone();
        dialog.confirm(&title, &effect, "Disconnect", move || {
            Box::pin(api::disconnect(server_id, client_id.clone()))
        });
    };
    vec![
        two_lines(view! { <strong>{client_name}</strong> }.into_any(), text(server_name)),
        if scopes.is_empty() { muted("None") } else { chips(scopes) },
        when(Some(connection.connected_at), ""),
        when(connection.last_used_at, "Never"),
        buttons(vec![button("Disconnect", "small quiet", disconnect)]),
    ]
}
