//! The frame around every page of a signed-in person.

use leptos::prelude::*;
use leptos_router::{components::Outlet, hooks::use_location};
use toolgate_types::Viewer;

use crate::{
    applications::FreshSecret,
    data::{Console, loaded_quietly},
    inbox::InboxWatch,
    rights::Rights,
    sign_in::{AccountMenu, current_viewer},
    ui::{Clock, Dialog, Icon, icons},
};

struct Section {
    label: &'static str,
    /// Its own path, and those of the other pages that belong to it.
    paths: &'static [&'static str],
    is_for_owners: bool,
}

const SECTIONS: &[Section] = &[
    Section { label: "Overview", paths: &["/"], is_for_owners: true },
    Section { label: "Applications", paths: &["/applications"], is_for_owners: true },
    Section { label: "Portals", paths: &["/portals"], is_for_owners: false },
    Section { label: "People", paths: &["/people", "/groups", "/agents"], is_for_owners: false },
    Section { label: "Audit log", paths: &["/audit"], is_for_owners: true },
    Section { label: "Settings", paths: &["/settings"], is_for_owners: false },
];

#[component]
pub fn Layout() -> impl IntoView {
    let console = Console::provide();
    Clock::provide();
    let dialog = Dialog::provide();
    FreshSecret::provide();
    let rights = Rights::provide();
    let inbox = InboxWatch::provide();

    view! {
        <a class="skip-link" href="#content" rel="external">"Skip to content"</a>
        <header class="top-bar">
            <div class="top-bar-inner">{loaded_quietly(current_viewer, move |viewer| top_bar(viewer, rights, inbox))}</div>
        </header>
        <main id="content" class="page" tabindex="-1"><Outlet /></main>
        <div role="status">
            {move || console.notice().map(|text| view! { <p class="toast"><Icon path=icons::WARNING />{text}</p> })}
        </div>
        {dialog.element()}
    }
}

fn top_bar(viewer: ReadSignal<Viewer>, rights: Rights, inbox: InboxWatch) -> AnyView {
    Effect::new(move || rights.update(viewer.get()));
    let is_staff = Memo::new(move |_| viewer.read().is_staff());
    let reads_all = Memo::new(move |_| viewer.read().reads_all());
    let path = use_location().pathname;
    let sections = move || {
        let open = SECTIONS.iter().filter(|section| section.is_for_owners || reads_all.get());
        let links = open.map(|Section { label, paths, .. }| {
            let holds = |path: &String| paths.iter().any(|own| path == own || *own != "/" && path.starts_with(own));
            view! { <a href=paths[0] aria-current=move || path.with(holds).then_some("true")>{*label}</a> }
        });
        view! { <nav aria-label="Sections">{links.collect_view()}</nav> }
    };
    view! {
        <a class="brand" href=move || if is_staff.get() { "/" } else { "/account" }>"Toolgate"</a>
        {move || is_staff.get().then(sections)}
        {inbox.link()}
        <AccountMenu email=Signal::derive(move || viewer.read().email.clone()) />
    }
    .into_any()
}
