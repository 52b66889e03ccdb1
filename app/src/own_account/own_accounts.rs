//! The person's connections: their own accounts at the applications that need one.

use leptos::prelude::*;
use toolgate_types::{Account, OwnConnection};

use super::api;
use crate::ui::{Card, Dialog, Tone, badge, button, buttons, table, text, two_lines, when};

/// Draws nothing for someone who has no such application.
pub fn card(account: ReadSignal<Account>) -> AnyView {
    let dialog = Dialog::current();
    let has_any = Memo::new(move |_| !account.read().upstream_connections.is_empty());
    let list = move || {
        let rows = account.get().upstream_connections.into_iter().map(|one| row(dialog, one));
        table(&["Application", "State", "Since", ""], rows.collect(), "")
    };
    let text = "These applications act as you, with a key or a sign-in of your own.";
    let card =
        move || view! { <Card id="own-accounts" title="Your own accounts" text>{list}</Card> };
    (move || has_any.get().then(card)).into_any()
}

fn row(dialog: Dialog, connection: OwnConnection) -> Vec<AnyView> {
    let OwnConnection { server_id, server_name, path, connected_at, expired, lent } = connection;
    let state = match connected_at {
        None => badge(Tone::Warning, "Not connected"),
        Some(_) if expired => badge(Tone::Warning, "Expired"),
        Some(_) if lent => two_lines(badge(Tone::Success, "Connected"), text("Lent to scans")),
        Some(_) => badge(Tone::Success, "Connected"),
    };
    let label = if connected_at.is_some() { "Connect again" } else { "Connect" };
    let connect = path.map(|href| {
        view! { <a class="button small" rel="external" href=href>{label}</a> }.into_any()
    });
    let title = format!("End your connection to {server_name}?");
    let scans = if lent { " Scans stop too, as you have lent it to them." } else { "" };
    let effect = format!(
        "Your calls there stop until you connect again.{scans} A sign-in is revoked where its \
         provider offers that. A key stays valid until you delete it there."
    );
    let end = move || {
        dialog.confirm(&title, &effect, "End connection", move || {
            Box::pin(api::end_connection(server_id))
        });
    };
    let end = connected_at.map(|_| button("End", "small", end));
    vec![
        view! { <strong>{server_name}</strong> }.into_any(),
        state,
        when(connected_at, "Never"),
        buttons(connect.into_iter().chain(end).collect()),
    ]
}
