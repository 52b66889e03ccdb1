//! The Clients tab: who connects to an application or a portal, and why some could not.

mod api;
mod changes;
mod credentials;
mod list;
mod redirects;
mod register;

use leptos::prelude::*;
use toolgate_types::{ConnectionEntry, Page, ServerId};

use self::api::Clients;
use crate::{
    applications::with_application,
    data::loaded,
    rights::Restricted,
    ui::{
        Card, Dialog, Param, Tone, badge, button, code, muted, pager, search_box, table, text,
        toolbar, two_lines, when,
    },
};

#[component]
pub fn ClientsTab() -> impl IntoView {
    with_application(tab)
}

fn tab(id: ServerId) -> AnyView {
    let search = Param::new("q");
    let after = Param::new("after");
    let log_after = Param::new("log_after");
    let dialog = Dialog::current();
    let fetch = move || api::list_clients(id, search.get(), after.paging(), log_after.paging());
    loaded(fetch, move |data: ReadSignal<Clients>| {
        let roles = move || data.read_untracked().roles.clone();
        let (who, why) = match roles() {
            Some(_) => (
                "The clients and agents that connect to this application.",
                match crate::rights::reads_all() {
                    true => {
                        "Why clients failed to connect. A failure that names no application, such as a mistyped URL, is listed with each one."
                    }
                    false => {
                        "Why clients failed to connect. Only admins and auditors see a failure that names no application, such as a mistyped URL."
                    }
                },
            ),
            None => (
                "The clients and agents that connect to this portal. Each application can block them too.",
                "Why clients failed to connect. A failure that names no portal, such as a mistyped URL, is listed with each one.",
            ),
        };
        let tools = toolbar(
            vec![search_box(search, "Search clients")],
            vec![
                button("Register agent", "", move || register::agent(dialog, id, roles()))
                    .for_managers(),
                button("Register client", "primary", move || register::app(dialog, id))
                    .for_managers(),
            ],
        );
        let clients = move || {
            let Clients { clients, roles, .. } = data.get();
            let searching = search.optional().is_some();
            vec![
                list::draw(dialog, id, clients.items, roles.as_ref(), searching),
                pager(after, clients.next),
            ]
        };
        view! {
            <div class="stack">
                <Card id="clients" title="Clients" text=who>
                    {tools} {clients}
                </Card>
                <Card id="connection-log" title="Connection log" text=why>
                    {move || log(data.read().log.clone(), log_after)}
                </Card>
            </div>
        }
        .into_any()
    })
}

fn log(page: Page<ConnectionEntry>, after: Param) -> Vec<AnyView> {
    let rows = page.items.into_iter().map(|entry| {
        let client = entry.client_name.or(entry.client_id);
        let loose =
            entry.unattributed.then(|| badge(Tone::Neutral, "Not tied to this application"));
        let notes = view! { <span class="badges">{code(entry.error)}{loose}</span> };
        vec![
            two_lines(text(entry.cause), notes.into_any()),
            client.map_or_else(|| muted("Unknown"), text),
            when(Some(entry.at), ""),
        ]
    });
    let empty = "No failures. If a client will not connect, the cause appears here.";
    vec![table(&["Cause", "Client", "When"], rows.collect(), empty), pager(after, page.next)]
}
