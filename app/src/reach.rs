//! What the page of a person and the page of an agent share.

use leptos::prelude::*;
use toolgate_types::{AssignmentSource, Offboarding, ReachedServer, RecentCall, ReviewedRole};

use crate::{
    access::{name_groups, opened},
    impact::family,
    monitor,
    ui::{Alert, Tone, badge, card, count, facts, link, local_time, muted, table, text, two_lines},
};

/// Draws each application with the roles there, where they come from, and what they open.
pub fn servers(servers: Vec<ReachedServer>, empty: &'static str) -> AnyView {
    let rows = servers.into_iter().map(
        |ReachedServer { id, name, tools, through, obstacle, needs_connection, .. }| {
            let state = match obstacle {
                Some(why) => view! { {badge(Tone::Warning, "Cannot call")}" "{why} }.into_any(),
                None => text(
                    count(tools.iter().filter(|name| family(name).is_none()).count(), "tool")
                        + if needs_connection {
                            ", once they connect their own account"
                        } else {
                            ""
                        },
                ),
            };
            let is_public = |tool: &String| through.iter().all(|role| !role.tools.contains(tool));
            let public = Vec::from_iter(tools.into_iter().filter(is_public));
            let mut roles = Vec::from_iter(through.into_iter().map(role));
            roles.extend(
                (!public.is_empty())
                    .then(|| opened("Public".to_owned(), text(" to everyone"), public)),
            );
            roles.extend(roles.is_empty().then(|| muted("No role")));
            vec![
                two_lines(link(format!("/applications/{id}/access"), name), state),
                roles.into_any(),
            ]
        },
    );
    table(&["Application", "Roles, and the tools they open"], rows.collect(), empty)
}

fn role(
    ReviewedRole { role, assignment_source, groups, expires_at, tools }: ReviewedRole,
) -> AnyView {
    let origin = match assignment_source {
        AssignmentSource::DefaultPolicy => " as the default role".to_owned(),
        AssignmentSource::Manual => " given by hand".to_owned(),
        AssignmentSource::GroupRule => format!(" from {}", name_groups(&groups)),
    };
    let end = expires_at.map(|end| view! { ", until "{local_time(end)} });
    opened(role, view! { {origin}{end} }.into_any(), tools)
}

pub fn calls(calls: Vec<RecentCall>) -> AnyView {
    let rows = calls.into_iter().map(|it| monitor::calls::row(text(it.server_name), it.call));
    let list = table(&["Tool", "Where", "Result", "When"], rows.collect(), "The log holds none.");
    card("calls", "Recent calls", "The last 25 that passed the gateway.", vec![list])
}

/// Lists what an offboarding ends, or has ended. `credential` names what stops working.
pub fn ended(ended: &Offboarding, credential: &str) -> AnyView {
    let one = |is_so: bool, what: &str| Vec::from_iter(is_so.then(|| what.to_owned()));
    let lists = [
        (
            "Sign-in",
            [
                one(ended.was_enabled, credential),
                one(ended.logins > 0, &count(ended.logins.unsigned_abs() as usize, "login")),
            ]
            .concat(),
        ),
        ("Rights", [one(ended.admin, "Admin"), one(ended.auditor, "Auditor")].concat()),
        ("Owner of", ended.owned.clone()),
        ("Roles", ended.roles.clone()),
        ("Groups", ended.groups.clone()),
        ("Clients", ended.clients.clone()),
        ("Connections", ended.connections.clone()),
        ("API keys", ended.api_keys.clone()),
    ];
    let filled = lists.into_iter().filter(|(_, names)| !names.is_empty());
    let pairs = Vec::from_iter(filled.map(|(label, names)| (label, text(names.join(", ")))));
    if pairs.is_empty() {
        view! { <Alert>"Nothing is left to end."</Alert> }.into_any()
    } else {
        facts(pairs)
    }
}
