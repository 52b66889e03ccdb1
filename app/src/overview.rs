//! The first page: what needs attention across applications, and the day's calls.

use leptos::{prelude::*, server_fn::codec::Json};
use toolgate_types::{Notice, Overview, ServerDay};

use crate::{
    applications::{nothing_yet, problems, register_link},
    data::{Answer, Failure, loaded, poll},
    monitor::calls::chart,
    ui::{PageHeader, card, count, link, muted, table, text},
};

#[server(endpoint = "get_overview", input = Json, output = Answer)]
async fn get_overview() -> Result<Overview, Failure> {
    Ok(toolgate_service::workflows::overview::get(&crate::data::request::staff()?).await?)
}

#[component]
pub fn OverviewPage() -> impl IntoView {
    loaded(get_overview, |data: ReadSignal<Overview>| {
        poll(problems::POLL_PERIOD, || Some(async { Ok(true) }));
        let has_any = Memo::new(move |_| !data.read().servers.is_empty());
        let body = move || {
            let overview = data.read();
            match (overview.servers.is_empty(), overview.notices.is_empty()) {
                (true, true) => vec![nothing_yet()],
                (true, false) => vec![attention(&overview), nothing_yet()],
                (false, _) => vec![attention(&overview), calls(&overview)],
            }
        };
        view! {
            <PageHeader title="Overview" text="What needs attention, and what was called in the last 24 hours.">
                {move || has_any.get().then(register_link)}
            </PageHeader>
            <div class="stack">{body}</div>
        }
        .into_any()
    })
}

fn attention(overview: &Overview) -> AnyView {
    let notices = overview
        .notices
        .iter()
        .map(|Notice { message, path }| item(message.clone(), "Look at it", path.clone()));
    let mut parts = Vec::from_iter(notices);
    for ServerDay { id, name, problems, open_drift_count, .. } in &overview.servers {
        let drift = (*open_drift_count > 0).then(|| {
            let message = format!(
                "{} since its launch, not yet dismissed.",
                count(open_drift_count.unsigned_abs() as usize, "change")
            );
            item(message, "Read them", format!("/applications/{id}/monitor"))
        });
        if drift.is_some() || !problems.is_empty() {
            let name = link(format!("/applications/{id}/setup"), name);
            parts.push(view! { <div class="attention"><h3>{name}</h3>{problems::with_links(*id, problems)}{drift}</div> }.into_any());
        }
    }
    let summary = match parts.is_empty() {
        true => "Nothing does, as far as Toolgate can tell.",
        false => "Each has a link to the page that deals with it.",
    };
    card("attention", "Needs attention", summary, parts)
}

fn item(message: String, label: &'static str, href: String) -> AnyView {
    view! { <ul class="problems"><li class="alert warning"><p>{message}</p><a class="button small" href=href>{label}</a></li></ul> }.into_any()
}

fn calls(overview: &Overview) -> AnyView {
    let rows = overview.servers.iter().map(|server| {
        let calls = |result: &str, number: i64| match (server.behind_gateway, number) {
            (false, _) => muted("Not seen"),
            (true, 0) => text("0"),
            (true, _) => link(
                format!("/applications/{}/monitor?result={result}#calls", server.id),
                number.to_string(),
            ),
        };
        vec![
            link(format!("/applications/{}/setup", server.id), &server.name),
            calls("allowed", server.allowed),
            calls("denied", server.denied),
        ]
    });
    let mut parts = Vec::from_iter((!overview.hours.is_empty()).then(|| chart(&overview.hours)));
    parts.push(table(&["Application", "Allowed", "Denied"], rows.collect(), ""));
    card(
        "calls",
        "Calls",
        "Toolgate sees the calls that pass its gateway, and not those to a server with an SDK.",
        parts,
    )
}
