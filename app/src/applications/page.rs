//! The header that all of an application's pages share: its name, its state, its tabs and its
//! problems.

use leptos::prelude::*;
use leptos_router::{components::Outlet, hooks::use_location};
use toolgate_types::{ServerId, ServerReport};

use super::{api, badges::badges, problems};
use crate::{
    data::{loaded_quietly, poll},
    ui::{Copyable, set_title, with_parameter},
};

/// A tab's label, and the last segment of its path.
const TABS: &[(&str, &str)] = &[
    ("Setup", "setup"),
    ("Scopes", "scopes"),
    ("Access", "access"),
    ("Clients", "clients"),
    ("Monitor", "monitor"),
];

#[component]
pub fn ApplicationPage() -> impl IntoView {
    let header = |id| loaded_quietly(move || api::get_application(id), header);
    view! {
        <div class="application-header">
            <a class="back-link" href="/applications">"Applications"</a>
            {with_application(header)}
        </div>
        <Outlet />
    }
}

/// Draws a view of the application that the URL names, and draws it anew when the URL names
/// another.
pub fn with_application(draw: fn(ServerId) -> AnyView) -> AnyView {
    // No application has the nil id, so a malformed one is not found like any other.
    with_parameter("id", move |id| draw(ServerId(id.parse().unwrap_or_default())))
}

fn header(report: ReadSignal<ServerReport>) -> AnyView {
    let name = Signal::derive(move || report.read().server.name.clone());
    set_title(name);
    let id = report.read_untracked().server.id;
    let path = use_location().pathname;
    let tabs = TABS.iter().map(|&(label, segment)| {
        let href = format!("/applications/{id}/{segment}");
        let prefix = href.clone();
        let current = move || path.read().starts_with(&prefix).then_some("page");
        view! { <a href=href aria-current=current>{label}</a> }
    });
    // Only a change in the problems reloads the tab, so that what is being read stays as it is.
    poll(problems::POLL_PERIOD, move || {
        let shown = report.read_untracked().problems.clone();
        Some(async move { Ok(api::get_application(id).await?.problems != shown) })
    });
    // The Setup tab leads with the problems itself, beside the buttons that cure them.
    let problems = move || {
        (!path.read().ends_with("/setup"))
            .then(|| problems::with_links(id, &report.read().problems))
    };
    view! {
        <div class="title-row">
            <h1>{name}</h1>
            {move || report.with(|report| badges(&report.server, &report.problems))}
        </div>
        <Copyable text=Signal::derive(move || report.read().server.resource_url.clone()) label="Copy URL" />
        <nav class="tabs" aria-label="Application">{tabs.collect_view()}</nav>
        {problems}
    }
    .into_any()
}
