//! The page that lists the applications.

use leptos::prelude::*;
use toolgate_types::ServerOverview;

use super::{FreshSecret, api, badges::badges, problems};
use crate::{
    data::{loaded, poll},
    rights::Restricted,
    ui::{
        Ago, Copyable, EmptyState, Icon, PageHeader, Param, Tone, badge, icons, muted, search_box,
    },
};

#[component]
pub fn ApplicationsPage() -> impl IntoView {
    let secret = FreshSecret::current();
    Effect::new(move || secret.forget());
    loaded(api::list_applications, |rows: ReadSignal<Vec<ServerOverview>>| {
        poll(problems::POLL_PERIOD, move || {
            let shown = rows.get_untracked();
            Some(async move { Ok(api::list_applications().await? != shown) })
        });
        let search = Param::new("q");
        let any = move || !rows.read().is_empty();
        view! {
            <PageHeader title="Applications" text="The MCP servers that Toolgate protects.">
                {move || any().then(register_link)}
            </PageHeader>
            <Show when=any fallback=nothing_yet>
                <div class="stack">
                    {search_box(search, "Search applications")}
                    {move || table(matching(&rows.read(), &search.get()))}
                </div>
            </Show>
        }
        .into_any()
    })
}

pub fn register_link() -> AnyView {
    view! {
        <a class="button primary" href="/applications/new">
            <Icon path=icons::PLUS />
            "Register application"
        </a>
    }
    .into_any()
    .for_admins()
}

pub fn nothing_yet() -> AnyView {
    view! {
        <EmptyState
            icon=icons::SERVER
            title="Protect your first MCP server"
            text="Give its name and URL. Toolgate finds its tools and suggests who may call each one."
        >
            {register_link()}
        </EmptyState>
    }
    .into_any()
}

fn matching(rows: &[ServerOverview], search: &str) -> Vec<ServerOverview> {
    let search = search.trim().to_lowercase();
    let has = |text: &str| text.to_lowercase().contains(&search);
    rows.iter()
        .filter(|row| has(&row.server.name) || has(&row.server.resource_url))
        .cloned()
        .collect()
}

fn table(rows: Vec<ServerOverview>) -> AnyView {
    if rows.is_empty() {
        return view! { <p class="framed nothing">"No application matches this search."</p> }
            .into_any();
    }
    view! {
        <div class="card flush">
            <table class="table stacking">
                <thead>
                    <tr>
                        <th scope="col">"Application"</th>
                        <th scope="col">"Status"</th>
                        <th scope="col" class="number">"Tools"</th>
                        <th scope="col" class="number">"Open drift"</th>
                        <th scope="col" class="number">"Registered"</th>
                    </tr>
                </thead>
                <tbody>{rows.into_iter().map(row).collect_view()}</tbody>
            </table>
        </div>
    }
    .into_any()
}

fn row(
    ServerOverview { server, problems, tool_count, open_drift_count }: ServerOverview,
) -> impl IntoView {
    let drift = match open_drift_count {
        0 => muted("None"),
        open => badge(Tone::Warning, open.to_string()),
    };
    let badges = badges(&server, &problems);
    view! {
        <tr class="linked">
            <td>
                <a class="row-link" href=format!("/applications/{}/setup", server.id)>{server.name}</a>
                <Copyable text=server.resource_url label="Copy URL" />
                {problems::with_links(server.id, &problems)}
            </td>
            <td>{badges}</td>
            <td class="number" data-label="Tools">{tool_count.to_string()}</td>
            <td class="number" data-label="Open drift">{drift}</td>
            <td class="number muted" data-label="Registered"><Ago time=server.created_at /></td>
        </tr>
    }
}
