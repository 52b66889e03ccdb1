//! Whose credential an upstream gets, and who has connected their own.

use leptos::prelude::*;
use toolgate_types::{AuthKind, Connection, Server};

use super::{
    Tab,
    api::{Command, Setup},
    credentials_form, gateway_form,
};
use crate::{
    rights::Restricted,
    ui::{
        Card, Tone, action, badge, button, buttons, code, count, facts, setting, table, text, when,
    },
};

/// How many people are listed before the rest are folded.
const SHOWN: usize = 20;

pub(super) fn card(tab: Tab) -> AnyView {
    let setup = tab.setup;
    let summary = Signal::derive(move || {
        match setup.read().server().auth_kind() {
            AuthKind::Shared => "Everyone acts upstream with the same credential, if there is one.",
            AuthKind::PersonalKey => {
                "Each person acts upstream with a key of their own. Agents cannot call."
            }
            AuthKind::Oauth => {
                "Each person signs in at the upstream, and acts as themselves. Agents cannot call."
            }
        }
        .to_owned()
    });
    let details = move || {
        let setup = setup.read();
        let server = setup.server();
        server.is_personal().then(|| [overview(server), scans(tab, &setup), people(tab, &setup)])
    };
    let actions = move || {
        let server = setup.read().server().clone();
        let mut all = vec![button("Edit credentials", "", move || credentials_form::open(tab))];
        if !server.is_personal() && server.upstream_url.is_some() {
            all.push(button("Set the shared header", "", move || {
                gateway_form::open_at_header(tab)
            }));
        }
        buttons(all).for_admins()
    };
    view! { <Card id="credentials" title="Credentials" text=summary>{details}{actions}</Card> }
        .into_any()
}

/// Leads to the page on which the admin connects their own account.
pub(super) fn connect_link(server: &Server) -> AnyView {
    view! { <a class="button small" rel="external" href=server.connect_path()>"Connect your account"</a> }.into_any().for_admins()
}

fn overview(server: &Server) -> AnyView {
    let Some(auth) = server.upstream_auth.clone() else { return ().into_any() };
    let key = format!("{}…", auth.prefix.unwrap_or_default());
    let or = |given: Option<String>, otherwise: &str| given.map_or_else(|| text(otherwise), code);
    facts(match (auth.header, auth.variable) {
        (Some(header), _) => vec![("Sent as the header", code(format!("{header}: {key}")))],
        (_, Some(variable)) => vec![("Given as the variable", code(format!("{variable}={key}")))],
        _ => vec![
            ("Provider", or(auth.authorization_endpoint, "The one that the upstream names")),
            ("Client", or(auth.client_id, "Toolgate registers its own")),
            ("Scopes", or(auth.scopes.map(|all| all.join(" ")), "Those that the upstream names")),
        ],
    })
}

fn scans(tab: Tab, setup: &Setup) -> AnyView {
    let (id, server) = (tab.id, setup.server());
    let mut live = setup.connections.iter().filter(|connection| !connection.expired);
    let lender = live.clone().find(|connection| connection.lent);
    let own = live.find(|connection| connection.user_id == setup.viewer);
    let headers = server.upstream_header_count.unsigned_abs() as usize;
    let state = match (lender, &setup.failed_lender) {
        (Some(lender), _) => format!("They use the connection that {} has lent.", lender.email),
        (None, Some(email)) => format!("They cannot run: the connection that {email} lent has ended."),
        (None, None) if headers > 0 => format!("They use {}, which no person's call does.", count(headers, "stored header")),
        (None, None) => "The scheduled ones have no credential. An admin can lend them a connection, if the upstream needs one.".to_owned(),
    };
    let mut actions = match own {
        None => vec![connect_link(server)],
        Some(own) if own.lent => Vec::new(),
        Some(_) => {
            vec![action("Lend mine", "small", move || Command::LendConnection.run(id)).for_admins()]
        }
    };
    if lender.is_some() || setup.failed_lender.is_some() {
        actions.push(
            action("Stop lending", "small", move || Command::TakeBackConnection.run(id))
                .for_admins(),
        );
    }
    setting("Scans", state, actions)
}

fn people(tab: Tab, setup: &Setup) -> AnyView {
    let rows = setup.connections.iter().cloned().map(|connection| row(tab, connection));
    let empty = "Nobody has connected yet. People are asked to when they approve a client.";
    let list = table(&["Person", "State", "Since", ""], rows.collect(), empty);
    match setup.connections.len() {
        0..=SHOWN => list,
        all => view! { <details class="disclosure"><summary>{count(all, "connection")}</summary>{list}</details> }.into_any(),
    }
}

fn row(
    tab: Tab,
    Connection { user_id, email, connected_at, expired, lent }: Connection,
) -> Vec<AnyView> {
    let title = format!("End the connection of {email}?");
    let scans = if lent { " Scans stop too, as it is lent to them." } else { "" };
    let effect = format!(
        "Their calls stop until they connect again, which they may do at once.{scans} To keep them out, block them."
    );
    let end = move || {
        tab.dialog.confirm(&title, &effect, "End connection", move || {
            Command::EndConnection(user_id).run(tab.id)
        });
    };
    let state =
        if expired { badge(Tone::Warning, "Expired") } else { badge(Tone::Success, "Connected") };
    vec![
        text(email),
        state,
        when(Some(connected_at), ""),
        buttons(vec![button("End", "small", end)]).for_managers(),
    ]
}
