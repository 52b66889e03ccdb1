//! The list of drift events.

use leptos::prelude::*;
use toolgate_types::ServerId;

use super::api::{self, Event, Events};
use crate::{
    data::loaded,
    ui::{
        Card, Param, Tone, action, badge, buttons, filters, pager, table, text, toolbar, two_lines,
        when,
    },
};

pub fn section(id: ServerId) -> AnyView {
    let show = Param::new("show");
    let after = Param::new("after");
    let all = move || show.get() == "all";
    loaded(
        move || api::list_drift(id, all(), after.paging()),
        move |data: ReadSignal<Events>| {
            let filter = filters(show, "Drift events", &[("", "Undismissed"), ("all", "All")]);
            let events = move || {
                let Events { launched, items, next } = data.get();
                let empty = match (launched, all()) {
                    (false, _) => "Drift is recorded from launch. Finish the Setup tab first.",
                    (true, false) => "Nothing needs your attention.",
                    (true, true) => "Nothing has drifted since launch.",
                };
                let rows = items.into_iter().map(|event| row(id, event)).collect();
                vec![table(&["Change", "When", ""], rows, empty), pager(after, next)]
            };
            view! {
            <Card id="drift" title="Drift" text="Changes to the tools and the policy since launch. New ones appear as they happen.">
                {toolbar(vec![filter], Vec::new())} {events}
            </Card>
        }
        .into_any()
        },
    )
}

fn row(id: ServerId, event: Event) -> Vec<AnyView> {
    let event_id = event.id;
    let (label, href) = event.link;
    let link = view! { <a class="button small" href=href>{label}</a> }.into_any();
    let dismissal = match event.dismissed {
        true => badge(Tone::Neutral, "Dismissed"),
        false => {
            action("Dismiss", "small quiet", move || Box::pin(api::dismiss_drift(id, event_id)))
        }
    };
    vec![
        two_lines(event.what.draw(), text(event.follows)),
        when(Some(event.at), ""),
        buttons(vec![link, dismissal]),
    ]
}
