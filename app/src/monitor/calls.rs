//! The gateway's calls: a chart of the last day, and the log.

use std::time::Duration;

use chrono::Timelike;
use leptos::prelude::*;
use toolgate_types::{Call, CallCount, CallOutcome, ServerId};

use super::api::{self, Calls};
use crate::{
    data::{loaded_quietly, poll},
    rights::linked,
    ui::{
        Alert, Card, Param, Tone, badge, code, filters, former, pager, table, text, toolbar,
        two_lines, when,
    },
};

const RESULTS: &[(&str, &str)] = &[("", "All calls"), ("allowed", "Allowed"), ("denied", "Denied")];
const HEIGHT: i64 = 100;

pub fn section(id: ServerId) -> AnyView {
    let result = Param::new("result");
    let after = Param::new("calls_after");
    let fetch = move || {
        api::list_calls(id, result.optional().map(|result| result == "allowed"), after.paging())
    };
    loaded_quietly(fetch, move |data: ReadSignal<Option<Calls>>| {
        if data.read_untracked().is_none() {
            return ().into_any();
        }
        watch_running(data);
        let summary = move || {
            data.read().as_ref().map(|calls| {
            let lost = format!("Calls missing from this log, since the database could not keep up: {}.", calls.dropped);
            view! { {chart(&calls.hours)}{(calls.dropped > 0).then(|| view! { <Alert tone=Tone::Warning>{lost}</Alert> })} }
        })
        };
        let log = move || {
            data.get().map(|Calls { page, .. }| {
                let rows = page.items.into_iter().map(|call| row(caller(&call), call)).collect();
                let empty = match (after.optional(), result.optional()) {
                    (Some(_), _) => "There are no older calls.",
                    (None, Some(_)) => "No calls had that result.",
                    (None, None) => "No calls to show. They appear here as clients make them.",
                };
                [table(&["Tool", "Caller", "Result", "When"], rows, empty), pager(after, page.next)]
            })
        };
        view! {
            <Card id="calls" title="Calls" text="Who called what through the gateway. Arguments and results are not kept. A call that was cut off counts as denied.">
                {summary}
                {toolbar(vec![filters(result, "Calls", RESULTS)], Vec::new())}
                {log}
            </Card>
        }
        .into_any()
    })
}

/// Refreshes the page while it shows a running call. If that call's node has crashed, no event tells
/// of its end.
fn watch_running(data: ReadSignal<Option<Calls>>) {
    poll(Duration::from_secs(5), move || {
        let calls = data.read_untracked();
        let is_running = calls.iter().flat_map(|calls| &calls.page.items).any(|call| call.running);
        is_running.then_some(async { Ok(true) })
    });
}

fn caller(call: &Call) -> AnyView {
    let name = former(call.email.as_deref().unwrap_or("An agent"), call.user_deleted);
    match call.user_id.filter(|_| !call.user_deleted) {
        Some(user) => linked(format!("/people/{user}"), name),
        None => text(name),
    }
}

/// `above_client` is what the page does not say already: who called, or where.
pub fn row(above_client: AnyView, call: Call) -> Vec<AnyView> {
    let result = result(&call);
    let reason = match call.allowed && !call.running && call.outcome.is_none() {
        true => format!("{} How it ended was not recorded.", call.reason),
        false => call.reason,
    };
    let duration =
        if call.running { "Not ended".to_owned() } else { format!("{} ms", call.duration_ms) };
    let portal = call.portal_name.map(|name| format!(", through {name}")).unwrap_or_default();
    vec![
        code(call.tool),
        two_lines(above_client, text(call.client_name.unwrap_or(call.client_id) + &portal)),
        two_lines(result, text(reason)),
        two_lines(when(Some(call.at), ""), text(duration)),
    ]
}

/// Draws how a call ended. Only one that is known to have ended well is green.
fn result(call: &Call) -> AnyView {
    match call.outcome {
        _ if !call.allowed => badge(Tone::Danger, "Denied"),
        _ if call.running => badge(Tone::Info, "Running"),
        Some(CallOutcome::Ok) => badge(Tone::Success, "Allowed"),
        Some(CallOutcome::ToolError) => badge(Tone::Warning, "Answered with an error"),
        Some(CallOutcome::Failed) => badge(Tone::Danger, "Failed"),
        Some(CallOutcome::Cancelled) => badge(Tone::Warning, "Cancelled"),
        Some(CallOutcome::Denied) => badge(Tone::Danger, "Cut off"),
        None => badge(Tone::Neutral, "Allowed"),
    }
}

/// One bar for each hour, with the denied calls on top of the allowed.
pub fn chart(hours: &[CallCount]) -> AnyView {
    let peak = hours.iter().map(|hour| hour.allowed + hour.denied).max().unwrap_or(0);
    // A single call stays visible beside thousands.
    let height = |calls: i64| if calls == 0 { 0 } else { (calls * (HEIGHT - 4) / peak).max(2) };
    let bars = hours.iter().map(|&CallCount { hour, allowed, denied }| {
        let low = height(allowed);
        let high = height(denied);
        view! {
            <div title=format!("From {:02}:00 UTC: {allowed} allowed, {denied} denied", hour.hour())>
                <svg viewBox="0 0 1 100" preserveAspectRatio="none">
                    <path class="allowed" d=format!("M0 {HEIGHT}h1v-{low}H0z") />
                    <path class="denied" d=format!("M0 {}h1v-{high}H0z", HEIGHT - low) />
                </svg>
            </div>
        }
    });
    let total = |count: fn(&CallCount) -> i64| hours.iter().map(count).sum::<i64>();
    let allowed = format!("{} allowed", total(|hour| hour.allowed));
    let denied = format!("{} denied", total(|hour| hour.denied));
    let label = format!("Calls in each of the last 24 hours: {allowed}, {denied}");
    view! {
        <div class="chart">
            {toolbar(vec![badge(Tone::Success, allowed), badge(Tone::Danger, denied)], vec![text(format!("Busiest hour: {peak}"))])}
            <div class="bars" role="img" aria-label=label>{bars.collect_view()}</div>
            {toolbar(vec![text("24 hours ago")], vec![text("Now")])}
        </div>
    }
    .into_any()
}
