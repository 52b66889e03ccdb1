//! The People page: everyone who can sign in to the tenant.

mod api;
mod dialogs;
mod sign_in;

use leptos::prelude::*;
use toolgate_types::{User, UserId};

use self::api::People;
use crate::{
    data::loaded,
    ui::{
        Dialog, PageHeader, Param, Tone, action, badge, button, buttons, pager, search_box, table,
        text, toolbar, two_lines, when,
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
                let People { page, me } = data.get();
                let rows = page.items.into_iter().map(|user| row(dialog, user, me)).collect();
                let columns = &["Person", "Account", "Last sign-in", ""];
                vec![
                    table(columns, rows, "Nobody has that name or address."),
                    pager(after, page.next),
                ]
            };
            view! {
            <PageHeader title="People" text="Everyone who can sign in. Each application's Access tab says what they may do.">
                {button("Add person", "primary", move || dialogs::add(dialog))}
            </PageHeader>
            <div class="stack">{toolbar(vec![search_box(search, "Search people")], Vec::new())} {people}</div>
        }
        .into_any()
        },
    )
}

fn row(dialog: Dialog, user: User, me: UserId) -> Vec<AnyView> {
    let is_me = user.id == me;
    let email = view! { <strong>{user.email.clone()}</strong> }.into_any();
    let person = if user.name.is_empty() { email } else { two_lines(email, text(&user.name)) };
    let badges = [
        (user.admin, Tone::Info, "Admin"),
        (!user.admin, Tone::Neutral, "Member"),
        (user.linked, Tone::Success, "SSO"),
        (user.totp_enabled, Tone::Success, "TOTP"),
        (user.disabled, Tone::Danger, "Disabled"),
        (is_me, Tone::Neutral, "You"),
    ];
    let badges =
        badges.into_iter().filter(|shown| shown.0).map(|(_, tone, text)| badge(tone, text));
    vec![
        person,
        view! { <span class="badges">{badges.collect_view()}</span> }.into_any(),
        when(user.last_login_at, "Never"),
        buttons(actions(dialog, user, is_me)),
    ]
}

fn actions(dialog: Dialog, user: User, is_me: bool) -> Vec<AnyView> {
    const QUIET: &str = "small quiet";
    let id = user.id;
    let email = user.email.clone();
    let disabled = user.disabled;
    let edited = user.clone();
    let edit = button("Edit", QUIET, move || dialogs::edit(dialog, edited.clone(), is_me));
    if disabled {
        return vec![edit, action("Enable", QUIET, move || dialogs::set_disabled(id, false))];
    }
    // Someone who has never signed in has nothing to reset or to end.
    let help = match user.last_login_at {
        None => {
            action("New link", QUIET, move || dialogs::new_link(dialog, id, user.email.clone()))
        }
        Some(_) => button("Sign-in…", QUIET, move || sign_in::open(dialog, user.clone(), is_me)),
    };
    vec![edit, help, button("Disable", QUIET, move || dialogs::disable(dialog, id, &email))]
}
