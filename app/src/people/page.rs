//! One person: their roles everywhere and why, their groups, clients, connections and recent calls.

use leptos::prelude::*;
use toolgate_types::{ConnectedClient, PersonAccess, ServerName, User, UserId};

use super::{api, badges, dialogs, end, sign_in};
use crate::{
    data::loaded,
    reach,
    rights::Restricted,
    ui::{
        Dialog, Tone, action, badge, button, buttons, card, facts, link, muted, subject_header,
        table, text, two_lines, when, with_parameter,
    },
};

#[component]
pub fn PersonPage() -> impl IntoView {
    let dialog = Dialog::current();
    with_parameter("user_id", move |id| {
        let id = UserId(id.parse().unwrap_or_default());
        loaded(
            move || api::get_person(id),
            move |data: ReadSignal<(PersonAccess, UserId)>| {
                let page = move || {
                    let (person, me) = data.get();
                    draw(dialog, person, id == me)
                };
                page.into_any()
            },
        )
    })
}

fn draw(dialog: Dialog, person: PersonAccess, is_me: bool) -> AnyView {
    let PersonAccess { user, servers, at_next_sign_in, groups, owns, clients, connections, calls } =
        person;
    let mut access = vec![reach::servers(servers, "They hold no role, and reach no public tool.")];
    if !at_next_sign_in.is_empty() {
        access.push(view! { <h3>"Their next sign-in adds"</h3> }.into_any());
        access.push(reach::servers(at_next_sign_in, ""));
    }
    let applications = |all: Vec<ServerName>, tab: &str| {
        links(
            all.into_iter().map(|it| (format!("/applications/{}/{tab}", it.id), it.name)).collect(),
        )
    };
    let about = facts(vec![
        (
            "Groups",
            links(groups.into_iter().map(|it| (format!("/groups/{}", it.id), it.name)).collect()),
        ),
        ("Owner of", applications(owns, "access#owners")),
        ("Connections", applications(connections, "setup#credentials")),
        (
            "Linked to",
            user.identity.as_ref().map_or_else(
                || muted("No identity"),
                |it| text(format!("{} at {}", it.name(), it.issuer)),
            ),
        ),
        ("Last sign-in", when(user.last_login_at, "Never")),
        ("Lifetime", end(&user).unwrap_or_else(|| muted("No end"))),
    ]);
    let clients = table(
        &["Client", "Access", "Last used"],
        clients.into_iter().map(client).collect(),
        "They have connected no client.",
    );
    view! {
        {header(dialog, user, is_me)}
        <div class="stack">
            {card("account", "Account", "A connection is an account of their own at an application's upstream.", vec![about])}
            {card("access", "Access", "What they can call now, and through which role.", access)}
            {card("clients", "Clients", "What each can do in their name now.", vec![clients])}
            {reach::calls(calls)}
        </div>
    }
    .into_any()
}

fn header(dialog: Dialog, user: User, is_me: bool) -> AnyView {
    let email = user.email.clone();
    let marks = badges(&user);
    let name = text(&user.name);
    let user = StoredValue::new(user);
    let actions = buttons(vec![
        button("Edit", "", move || dialogs::edit(dialog, user.get_value(), is_me)),
        button("Sign-in…", "", move || sign_in::open(dialog, user.get_value(), is_me)),
        action("Offboard…", "", move || dialogs::offboard(dialog, user.get_value(), is_me)),
    ]);
    subject_header(("People", "/people"), email, marks, name, actions.for_admins())
}

/// Draws each `(href, name)` as a link.
fn links(all: Vec<(String, String)>) -> AnyView {
    if all.is_empty() {
        return muted("None");
    }
    let links = Vec::from_iter(all.into_iter().map(|(href, name)| link(href, name)));
    view! { <span class="links">{links}</span> }.into_any()
}

fn client(client: ConnectedClient) -> Vec<AnyView> {
    let access = match client.obstacle {
        Some(cause) => two_lines(badge(Tone::Warning, "Cannot call"), text(cause)),
        None if client.permissions.is_empty() => text("Only tools that are open to everyone"),
        None => text(client.permissions.join(", ")),
    };
    vec![
        two_lines(text(client.client_name), text(client.server_name)),
        access,
        when(client.last_used_at, "Never"),
    ]
}
