//! One portal: its header, and the tab that says what it holds.

use leptos::prelude::*;
use leptos_router::{components::Outlet, hooks::use_location};
use toolgate_types::{Portal, PortalApplication, ServerId};

use super::{
    api::{self, Details},
    form, names,
};
use crate::{
    applications::with_application,
    data::{loaded, loaded_quietly},
    rights::Restricted,
    ui::{
        Card, Copyable, Dialog, Param, Tone, badge, button, facts, leave_for, set_title, setting,
        text,
    },
};

#[component]
pub fn PortalPage() -> impl IntoView {
    let header = |id| loaded_quietly(move || api::get_portal(id), header);
    view! {
        <div class="application-header">
            <a class="back-link" href="/portals">"Portals"</a>
            {with_application(header)}
        </div>
        <Outlet />
    }
}

fn header(portal: ReadSignal<Portal>) -> AnyView {
    let name = Signal::derive(move || portal.read().name.clone());
    set_title(name);
    let Portal { id, resource_url, .. } = portal.get_untracked();
    let path = use_location().pathname;
    let tabs = [("Overview", ""), ("Clients", "/clients")].map(|(label, rest)| {
        let current =
            move || (path.read().ends_with("/clients") != rest.is_empty()).then_some("page");
        view! { <a href=format!("/portals/{id}{rest}") aria-current=current>{label}</a> }
    });
    view! {
        <div class="title-row"><h1>{name}</h1></div>
        <Copyable text=resource_url label="Copy URL" />
        <nav class="tabs" aria-label="Portal">{tabs}</nav>
    }
    .into_any()
}

#[component]
pub fn PortalTab() -> impl IntoView {
    with_application(tab)
}

fn tab(id: ServerId) -> AnyView {
    let (search, after, dialog) = (Param::new("q"), Param::new("after"), Dialog::current());
    let fetch = move || api::get_details(id, search.get(), after.paging());
    loaded(fetch, move |data: ReadSignal<Details>| {
        let edit = move || {
            let Details { portal, choices, .. } = data.get_untracked();
            form::open(dialog, Some(portal), choices);
        };
        let delete = move || {
            let title = format!("Delete {}?", data.read_untracked().portal.name);
            let effect = "Its URL and its tokens stop working at once, for everyone who uses it, and its own \
                          agents lose their roles. Its applications stay. This cannot be undone.";
            dialog.confirm(title, effect, "Delete", move || {
                Box::pin(async move {
                    api::delete_portal(id).await?;
                    leave_for("/portals").await;
                    Ok(())
                })
            });
        };
        let actions = vec![
            button("Edit", "", edit).for_admins(),
            button("Delete", "quiet", delete).for_admins(),
        ];
        view! {
            <div class="stack">
                <Card id="portal" title="What it holds" text="A portal has no roles of its own. Each call is decided and logged by its application.">
                    {move || summary(&data.read().portal)}
                    {setting("Settings", "People find the URL, and the line for their client, on their account page.", actions)}
                </Card>
                {names::card(data, dialog, search, after)}
            </div>
        }
        .into_any()
    })
}

fn summary(portal: &Portal) -> AnyView {
    let each = portal.applications.iter().map(|PortalApplication { id, name, paused }| {
        let paused = paused.then(|| badge(Tone::Warning, "Paused"));
        view! { <li><a href=format!("/applications/{id}/access")>{name.clone()}</a>" "{paused}</li> }
    });
    let served = match portal.applications.is_empty() {
        true => text("None yet. An application is served once it is launched behind the gateway."),
        false => view! { <ul class="served">{each.collect_view()}</ul> }.into_any(),
    };
    let holds = match portal.server_ids {
        Some(_) => "Chosen applications",
        None => "Every application behind the gateway, now and later",
    };
    let lists = match portal.search {
        true => "Three tools that find and call the others",
        false => "Every tool that the person's roles allow",
    };
    let mut pairs = vec![("Holds", text(holds)), ("Serves now", served), ("Lists", text(lists))];
    pairs.extend(
        (!portal.allowed_origins.is_empty())
            .then(|| ("Web pages", text(portal.allowed_origins.join(" ")))),
    );
    facts(pairs)
}
