//! The page that lists the portals.

use leptos::prelude::*;
use toolgate_types::Portal;

use super::{
    api::{self, Draft, Portals},
    form,
};
use crate::{
    data::loaded,
    rights::Restricted,
    ui::{
        Copyable, Dialog, EmptyState, PageHeader, action, button, count, icons, table, text,
        two_lines,
    },
};

#[component]
pub fn PortalsPage() -> impl IntoView {
    let dialog = Dialog::current();
    loaded(api::list_portals, move |data: ReadSignal<Portals>| {
        let has_any = Memo::new(move |_| !data.read().portals.is_empty());
        let another = move || {
            button("New portal", "primary", move || {
                form::open(dialog, None, data.read_untracked().choices.clone())
            })
            .for_admins()
        };
        let list = move || match has_any.get() {
            true => table(
                &["Portal", "Holds", "Lists"],
                data.get().portals.into_iter().map(row).collect(),
                "",
            ),
            false => first(),
        };
        view! {
            <PageHeader title="Portals" text="One URL for every tool that a person may use.">
                {move || has_any.get().then(another)}
            </PageHeader>
            <div id="portals">{list}</div>
        }
        .into_any()
    })
}

fn first() -> AnyView {
    view! {
        <EmptyState
            icon=icons::SERVER
            title="Give everyone one URL"
            text="A portal holds every application behind the gateway. People paste its URL once, and get what their roles allow."
        >
            {action("Create portal", "primary", || Box::pin(api::create_portal(Draft::everything()))).for_admins()}
        </EmptyState>
    }
    .into_any()
}

fn row(portal: Portal) -> Vec<AnyView> {
    let kind = if portal.server_ids.is_some() { "Chosen" } else { "All, now and later" };
    let name = view! {
        <a href=format!("/portals/{}", portal.id)>{portal.name}</a>
        <Copyable text=portal.resource_url label="Copy URL" />
    };
    vec![
        name.into_any(),
        two_lines(text(count(portal.applications.len(), "application")), text(kind)),
        text(if portal.search { "Search" } else { "Every tool" }),
    ]
}
