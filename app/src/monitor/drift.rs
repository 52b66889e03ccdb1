//! The list of drift events.

use leptos::prelude::*;
use toolgate_types::{DriftCause, ServerId};

use super::api::{self, Event, Events};
use crate::{
    data::loaded,
    rights::Restricted,
    ui::{
        Card, Param, Tone, action, badge, buttons, filters, muted, pager, table, text, toolbar,
        two_lines, when,
    },
};

const STATES: &[(&str, &str)] = &[("", "Undismissed"), ("all", "All")];
const CAUSES: &[(&str, &str)] =
    &[("", "By anyone"), ("server", "By the server"), ("admin", "By admins")];

pub fn section(id: ServerId) -> AnyView {
    let show = Param::new("show");
    let by = Param::new("by");
    let after = Param::new("after");
    let fetch = move || {
        api::list_drift(id, show.get() == "all", DriftCause::parse(&by.get()), after.paging())
    };
    loaded(fetch, move |data: ReadSignal<Events>| {
        let choices = vec![filters(show, "Drift events", STATES), filters(by, "Caused by", CAUSES)];
        let extent =
            move || data.with(|data| (!data.items.is_empty()).then(|| muted(&data.extent)));
        let events = move || {
            let Events { extent, items, next } = data.get();
            let rows = Vec::from_iter(items.into_iter().map(|event| row(id, event)));
            let list = match rows.is_empty() {
                true => view! { <p class="framed nothing">{extent}</p> }.into_any(),
                false => table(&["Change", "By", "When", ""], rows, ""),
            };
            vec![list, pager(after, next)]
        };
        let text = "What the server and the admins have changed since launch. New changes appear as they happen.";
        view! {
            <Card id="drift" title="Drift" text>{toolbar(choices, vec![extent.into_any()])}{events}</Card>
        }
        .into_any()
    })
}

fn row(id: ServerId, event: Event) -> Vec<AnyView> {
    let event_id = event.id;
    let (label, href) = event.link;
    let link = view! { <a class="button small" href=href>{label}</a> }.into_any();
    let dismissal = match event.dismissed {
        true => badge(Tone::Neutral, "Dismissed"),
        false => {
            action("Dismiss", "small quiet", move || Box::pin(api::dismiss_drift(id, event_id)))
                .for_managers()
        }
    };
    vec![
        two_lines(event.what.draw(), text(event.follows)),
        match event.caused_by {
            DriftCause::Server => badge(Tone::Warning, "Server"),
            DriftCause::Admin => badge(Tone::Neutral, "Admin"),
        },
        when(Some(event.at), ""),
        buttons(vec![link, dismissal]),
    ]
}
