//! The applications that a person can use, and the clients that they have connected.

use leptos::prelude::*;
use toolgate_types::{Account, ClosedServer, ConnectedClient, OwnConnection, UsableServer};

use super::api;
use crate::ui::{
    Card, Copyable, Dialog, Tone, Work, action, badge, button, buttons, chips, go_to_external,
    local_time, muted, setting, table, text, two_lines, when,
};

pub fn servers(account: ReadSignal<Account>) -> AnyView {
    let list = move || {
        let Account { servers, closed_servers, upstream_connections, .. } = account.get();
        let usable = servers.into_iter().map(|one| server(one, &upstream_connections));
        let rows = usable.chain(closed_servers.into_iter().map(closed));
        let empty = "You have no role on any application yet. Ask for one below, or ask an admin.";
        table(&["Application", "State", "Tools"], rows.collect(), empty)
    };
    let text = Signal::derive(move || {
        let text = match account.read().portals.is_empty() {
            true => "To connect, paste a URL into your MCP client.",
            false => "Each has a URL of its own too, for a client that should get only that one.",
        };
        text.to_owned()
    });
    let groups_give_roles = Memo::new(move |_| account.read().groups_give_roles);
    view! {
        <Card id="servers" title="Applications" text>
            {list}
            {move || groups_give_roles.get().then(groups)}
        </Card>
    }
    .into_any()
}

fn server(server: UsableServer, connections: &[OwnConnection]) -> Vec<AnyView> {
    let UsableServer { id, name, url, tools, is_failing } = server;
    let lacking = connections
        .iter()
        .find(|it| it.server_id == id && (it.connected_at.is_none() || it.expired));
    let state = match lacking.and_then(|connection| connection.path.clone()) {
        Some(href) => {
            let link = view! { <a rel="external" href=href>"Connect your account"</a> };
            two_lines(badge(Tone::Warning, "Needs connecting"), link.into_any())
        }
        None if is_failing => {
            hindered("Not answering", "Its server failed when Toolgate last tried it.".to_owned())
        }
        None => badge(Tone::Success, "Ready"),
    };
    vec![
        view! { <strong>{name}</strong><Copyable text=url label="Copy URL" /> }.into_any(),
        state,
        chips(tools),
    ]
}

fn closed(ClosedServer { name, cause }: ClosedServer) -> Vec<AnyView> {
    vec![
        view! { <strong>{name}</strong> }.into_any(),
        hindered("Closed", cause),
        muted("None for now"),
    ]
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
    let text = "If your provider tells of groups only when you sign in, their roles arrive then.";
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
