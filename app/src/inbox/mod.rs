//! The inbox: the calls and the requests that wait for this person's answer, and their own.

mod api;
mod link;
mod requests;

use std::time::Duration;

use leptos::prelude::*;
pub use link::InboxWatch;
use toolgate_types::{ApprovalStatus, CallApproval, Inbox};

use crate::{
    data::loaded,
    ui::{
        PageHeader, Tone, badge, buttons, card, code, local_time, muted, table, text, two_lines,
        when,
    },
};

/// For how long the buttons of requests take no press after the inbox has changed.
const SETTLING: Duration = Duration::from_secs(2);

#[component]
pub fn InboxPage() -> impl IntoView {
    let InboxWatch(state) = use_context().unwrap_or_else(InboxWatch::provide);
    let marker = Memo::new(move |_| state.read().marker.clone());
    let fetch = move || {
        _ = marker.try_get();
        api::inbox()
    };
    loaded(fetch, move |inbox: ReadSignal<Inbox>| {
        Effect::new(move || {
            let waiting = inbox.with(|inbox| inbox.approvals.len() + inbox.requests.len());
            state.update(|state| state.waiting = waiting);
        });
        // A row that leaves puts another person's Approve under the pointer.
        let moves = RwSignal::new(0_u32);
        Effect::new(move |had_requests: Option<bool>| {
            if had_requests == Some(true) {
                *moves.write() += 1;
                set_timeout(move || _ = moves.try_update(|moves| *moves -= 1), SETTLING);
            }
            !inbox.read().requests.is_empty()
        });
        view! {
            <PageHeader title="Inbox" text="What waits for your yes, and what you have asked for. It updates by itself." />
            <div class="stack" class:moving=move || moves.get() != 0>{move || cards(inbox.get())}</div>
        }
        .into_any()
    })
}

fn cards(Inbox { approvals, requests, roles, own_approvals, own_requests }: Inbox) -> Vec<AnyView> {
    let mut cards = Vec::new();
    if approvals.is_empty() && requests.is_empty() {
        cards.push(table(&[], Vec::new(), "Nothing waits for your answer."));
    }
    if !approvals.is_empty() {
        let rows = table(
            &["Call", "Who asks", "Expires", ""],
            approvals.into_iter().map(waiting).collect(),
            "",
        );
        cards.push(card(
            "calls",
            "Calls to decide",
            "Each runs once after a yes. Read its arguments first.",
            vec![rows],
        ));
    }
    cards.extend((!requests.is_empty()).then(|| requests::to_answer(requests, roles)));
    if !own_approvals.is_empty() {
        let rows =
            table(&["Call", "State", "Sent", ""], own_approvals.into_iter().map(own).collect(), "");
        cards.push(card(
            "own-calls",
            "Your calls",
            "Those of the last week that needed a yes.",
            vec![rows],
        ));
    }
    cards.push(requests::own(own_requests));
    cards
}

fn call(approval: &CallApproval) -> AnyView {
    two_lines(code(&approval.tool), text(&approval.server_name))
}

/// The page is not the console's own, so the link leaves the router.
fn open(approval: &CallApproval, label: &'static str, class: &'static str) -> AnyView {
    let href = format!("/approvals/{}", approval.id);
    buttons(vec![view! { <a class=class href=href rel="external">{label}</a> }.into_any()])
}

fn waiting(approval: CallApproval) -> Vec<AnyView> {
    let who = match &approval.email {
        Some(email) => two_lines(text(email), text(format!("Through {}", approval.client_name))),
        None => two_lines(text(&approval.client_name), text("An agent")),
    };
    vec![
        call(&approval),
        who,
        local_time(approval.expires_at),
        open(&approval, "Review", "button small primary"),
    ]
}

fn own(approval: CallApproval) -> Vec<AnyView> {
    let (tone, state) = match approval.status {
        ApprovalStatus::Pending => (Tone::Warning, "Waiting"),
        ApprovalStatus::Approved => (Tone::Info, "Approved: send it again"),
        ApprovalStatus::Used => (Tone::Neutral, "Approved and used"),
        ApprovalStatus::Denied => (Tone::Danger, "Denied"),
        ApprovalStatus::Expired => (Tone::Neutral, "Expired"),
        ApprovalStatus::Suspended => (Tone::Danger, "Cannot run"),
        ApprovalStatus::Waived => (Tone::Neutral, "Ran with no need of a yes"),
    };
    let state = two_lines(badge(tone, state), decided_by(&approval.decided_by_email));
    vec![
        call(&approval),
        state,
        when(Some(approval.created_at), ""),
        open(&approval, "Open", "button small quiet"),
    ]
}

fn decided_by(email: &Option<String>) -> AnyView {
    muted(email.as_ref().map(|email| format!("By {email}")).unwrap_or_default())
}
