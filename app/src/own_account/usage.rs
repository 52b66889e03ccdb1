//! The applications that a person can use, and the clients that they have connected.

use leptos::prelude::*;
use toolgate_types::{Account, ClosedServer, ConnectedClient, UsableServer};

use super::api;
use crate::ui::{
    Card, Copyable, Dialog, Tone, Work, action, badge, button, buttons, chips, go_to_external,
    local_time, setting, table, text, two_lines, when,
};

pub fn servers(account: ReadSignal<Account>) -> AnyView {
    let list = move || {
        let Account { servers, closed_servers, .. } = account.get();
        let rows = servers.into_iter().map(server).chain(closed_servers.into_iter().map(closed));
        let empty = "You have no role on any application yet. Ask an admin for one.";
        table(&["Application", "Tools"], rows.collect(), empty)
    };
    let groups_give_roles = Memo::new(move |_| account.read().groups_give_roles);
    view! {
        <Card id="servers" title="Applications" text="To connect, paste a URL into your MCP client.">
            {list}
            {move || groups_give_roles.get().then(groups)}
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

fn closed(ClosedServer { name, cause }: ClosedServer) -> Vec<AnyView> {
    vec![view! { <strong>{name}</strong> }.into_any(), hindered("None for now", cause)]
}

fn hindered(state: &'static str, cause: String) -> AnyView {
    two_lines(badge(Tone::Warning, state), text(cause))
}

fn groups() -> AnyView {
    let again = || -> Work {
        Box::pin(async {
            go_to_external(&api::sign_in_again().await?).await;
            Ok(())
        })
    };
    let text = "Groups are read when you sign in, so their roles arrive then.";
    setting("Just added to a group?", text, vec![action("Sign in again", "small", again)])
}

pub fn connections(account: ReadSignal<Account>) -> AnyView {
    let dialog = Dialog::current();
    let list = move || {
        let rows = account.get().connections.into_iter().map(|one| connection(dialog, one));
        let empty = "No client is connected. One appears here once you approve it.";
        table(&["Client", "Access", "Connected", "Last used", ""], rows.collect(), empty)
    };
    view! {
        <Card id="connections" title="Connected clients" text="What each can do in your name now.">
            {list}
        </Card>
    }
    .into_any()
}

fn connection(dialog: Dialog, connection: ConnectedClient) -> Vec<AnyView> {
    let ConnectedClient { server_id, server_name, client_id, client_name, permissions, .. } =
        connection;
    let title = format!("Disconnect {client_name}?");
    let effect = format!("It loses {server_name} at once, until you approve it again.");
    let disconnect = move || {
        let client_id = client_id.clone();
        dialog.confirm(&title, &effect, "Disconnect", move || {
            Box::pin(api::disconnect(server_id, client_id.clone()))
        });
    };
    let access = match connection.obstacle {
        Some(cause) => hindered("Cannot call", cause),
        None if permissions.is_empty() => text("Only tools that are open to everyone"),
        None => text(permissions.join(", ")),
    };
    let since = when(Some(connection.connected_at), "");
    let connected = match connection.ends_at {
        Some(end) => two_lines(since, view! { "Until " {local_time(end)} }.into_any()),
        None => since,
    };
    vec![
        two_lines(view! { <strong>{client_name}</strong> }.into_any(), text(server_name)),
        access,
        connected,
        when(connection.last_used_at, "Never"),
        buttons(vec![button("Disconnect", "small", disconnect)]),
    ]
}
