//! The Audit log page.

mod api;
#[cfg(feature = "ssr")]
mod wording;

use leptos::prelude::*;

use self::api::{Entry, Log};
use crate::{
    data::loaded,
    ui::{
        Dialog, Hydrated, Options, PageHeader, Param, button, buttons, muted, pager, search_box,
        table, text, toolbar, when,
    },
};

#[component]
pub fn AuditPage() -> impl IntoView {
    let application = Param::new("application");
    let person = Param::new("person");
    let action = Param::new("action");
    let after = Param::new("after");
    let dialog = Dialog::current();
    let fetch =
        move || api::list_audit(application.get(), person.get(), action.get(), after.paging());
    loaded(fetch, move |data: ReadSignal<Log>| {
        let Log { applications, actions, .. } = data.get_untracked();
        let filters = vec![
            search_box(person, "Done by (email)"),
            picker(application, "Application", applications),
            picker(action, "Action", actions),
        ];
        let entries = move || {
            let Log { entries, next, .. } = data.get();
            let rows = entries.into_iter().map(|entry| row(dialog, entry)).collect();
            let columns = &["Event", "Application", "When", ""];
            vec![table(columns, rows, "No entry matches these filters."), pager(after, next)]
        };
        view! {
            <PageHeader title="Audit log" text="Every change, sign-in and approval, newest first." />
            <div class="stack audit">{toolbar(filters, Vec::new())} {entries}</div>
        }
        .into_any()
    })
}

/// A drop-down filter, for one that has too many values for a row of links.
fn picker(param: Param, label: &'static str, options: Options) -> AnyView {
    let set = param.setter();
    let chosen = param.get();
    let options = options.into_iter().map(|(value, text)| {
        let selected = value == chosen;
        view! { <option value=value selected=selected>{text}</option> }
    });
    view! {
        <div class="field search">
            <select
                aria-label=label
                disabled=Hydrated::not_yet()
                prop:value=move || param.get()
                on:change=move |event| set.run(event_target_value(&event))
            >
                {options.collect_view()}
            </select>
        </div>
    }
    .into_any()
}

fn row(dialog: Dialog, entry: Entry) -> Vec<AnyView> {
    let shown = entry.clone();
    let open = move || {
        let entry = shown.clone();
        dialog.show("Audit entry", move || details(entry.clone()));
    };
    vec![
        entry.what.draw(),
        entry.application.map_or_else(|| muted("None"), text),
        when(Some(entry.at), ""),
        buttons(vec![button("Details", "small quiet", open)]),
    ]
}

fn details(entry: Entry) -> AnyView {
    view! {
        <p>{entry.what.draw()}</p>
        <div class="code-block audit-record wide"><pre>{entry.record}</pre></div>
    }
    .into_any()
}
