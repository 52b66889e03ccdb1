//! The People page: everyone who has an account in the tenant.

mod api;
mod dialogs;
mod import;
mod invitations;
mod page;
mod sign_in;

use chrono::Utc;
use leptos::prelude::*;
use toolgate_types::{ShutOut, User, UserId};

use self::api::People;
pub use self::page::PersonPage;
use crate::{
    data::loaded,
    rights::Restricted,
    ui::{
        Dialog, PageHeader, Param, Tone, action, badge, button, buttons, link, local_time, pager,
        search_box, table, text, two_lines, when,
    },
};

#[component]
pub fn PeoplePage() -> impl IntoView {
    let search = Param::new("q");
    let after = Param::new("after");
    let dialog = Dialog::current();
    loaded(
        move || api::list_people(search.get(), after.paging()),
        move |data: ReadSignal<People>| {
            let people = move || {
                let People { page, shut_out, me } = data.get();
                let rows = page.items.into_iter().map(|user| row(dialog, user, &shut_out, me));
                let rows = rows.collect();
                let columns = &["Person", "Account", "Last sign-in", ""];
                vec![
                    table(columns, rows, "Nobody has that name or address."),
                    pager(after, page.next),
                ]
            };
            let actions = buttons(vec![
                button("Invitation links…", "", move || invitations::ask(dialog)),
                button("Import", "", move || import::open(dialog)),
                button("Add person", "primary", move || dialogs::add(dialog)),
            ]);
            let body = vec![search_box(search, "Search people"), people.into_any()];
            let text = "Everyone who has an account. Each one's page says what they can reach.";
            directory("People", text, actions.for_admins(), body.into_any())
        },
    )
}

/// The frame of the lists of people, groups and agents.
pub fn directory(
    title: &'static str,
    text: &'static str,
    actions: AnyView,
    body: AnyView,
) -> AnyView {
    let tabs = [("People", "/people"), ("Groups", "/groups"), ("Agents", "/agents")].map(
        |(label, href)| {
            view! { <a href=href aria-current=(label == title).then_some("page")>{label}</a> }
        },
    );
    view! {
        <PageHeader title text>{actions}</PageHeader>
        <div class="stack"><nav class="tabs directory" aria-label="Directory">{tabs}</nav>{body}</div>
    }
    .into_any()
}

fn row(dialog: Dialog, user: User, shut_out: &[ShutOut], me: UserId) -> Vec<AnyView> {
    let is_me = user.id == me;
    let email =
        view! { <strong>{link(format!("/people/{}", user.id), &user.email)}</strong> }.into_any();
    let person = if user.name.is_empty() { email } else { two_lines(email, text(&user.name)) };
    let linked = user.identity.as_ref().map(|identity| {
        let earlier = if identity.current { "" } else { ", at an earlier provider" };
        view! { <div class="hint">{format!("Linked to {}{earlier}", identity.name())}</div> }
    });
    let person = view! { {person}{linked} }.into_any();
    let is_invited = shut_out.iter().find(|it| it.user_id == user.id).map(|it| it.invited);
    let mut badges = badges(&user);
    badges.extend(is_invited.map(|is_invited| match is_invited {
        true => badge(Tone::Neutral, "Invited"),
        false => badge(Tone::Warning, "Needs a link"),
    }));
    badges.extend(is_me.then(|| badge(Tone::Neutral, "You")));
    vec![
        person,
        view! { <span class="badges">{badges}</span><div class="hint">{end(&user)}</div> }
            .into_any(),
        when(user.last_login_at, "Never"),
        buttons(actions(dialog, user, is_me)).for_admins(),
    ]
}

fn badges(user: &User) -> Vec<AnyView> {
    let badges = [
        (user.admin, Tone::Info, "Admin"),
        (user.auditor && !user.admin, Tone::Info, "Auditor"),
        (!user.auditor && !user.admin, Tone::Neutral, "Member"),
        (user.identity.as_ref().is_some_and(|it| it.current), Tone::Success, "SSO"),
        (user.provisioned, Tone::Neutral, "SCIM"),
        (user.totp_enabled, Tone::Success, "TOTP"),
        (user.disabled, Tone::Danger, "Disabled"),
    ];
    badges.into_iter().filter(|shown| shown.0).map(|(_, tone, text)| badge(tone, text)).collect()
}

fn has_ended(user: &User) -> bool {
    user.disabled && user.expires_at.is_some_and(|end| end <= Utc::now())
}

/// Says when the account ends or has ended, if it does.
fn end(user: &User) -> Option<AnyView> {
    let verb = if has_ended(user) { "Ended " } else { "Ends " };
    user.expires_at.map(|end| view! { {verb}{local_time(end)} }.into_any())
}

fn actions(dialog: Dialog, user: User, is_me: bool) -> Vec<AnyView> {
    const QUIET: &str = "small quiet";
    let User { id, disabled, linked, last_login_at, .. } = user;
    let has_ended = has_ended(&user);
    let user = StoredValue::new(user);
    let email = move || user.read_value().email.clone();
    let mut all =
        vec![button("Edit", QUIET, move || dialogs::edit(dialog, user.get_value(), is_me))];
    // Someone who has never signed in has nothing to reset or to end.
    if linked || !disabled && last_login_at.is_some() {
        all.push(button("Sign-in…", QUIET, move || {
            sign_in::open(dialog, user.get_value(), is_me)
        }));
    } else if !disabled {
        all.push(action("New link", QUIET, move || dialogs::new_link(dialog, id, email())));
    }
    all.push(match disabled {
        true if has_ended => {
            button("Extend", QUIET, move || dialogs::edit(dialog, user.get_value(), is_me))
        }
        true => action("Enable", QUIET, move || dialogs::set_disabled(id, false)),
        false => button("Disable", QUIET, move || dialogs::disable(dialog, id, &email())),
    });
    all.push(button("Delete", QUIET, move || dialogs::delete(dialog, &user.get_value())));
    all
}
