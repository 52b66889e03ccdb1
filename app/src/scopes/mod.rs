//! The Scopes tab: which scope allows which tool.

mod api;
mod bulk;
mod grid;
mod keyboard;
mod scope_list;
mod selection;
pub mod suggestion;
mod tool;

use leptos::prelude::*;
use toolgate_types::{OnToolChange, Paging, ServerId};

use self::api::{Filter, Picked, Sheet};
use crate::{
    applications::with_application,
    data::loaded,
    rights::Restricted,
    ui::{Alert, Card, Dialog, Param, Tone, button, count, filters, pager, search_box, toolbar},
};

const PAGE_SIZE: u32 = 50;
const FILTERS: &[(&str, &str)] = &[
    ("", "All"),
    ("unmapped", "Unmapped"),
    ("public", "Public"),
    ("missing", "Missing"),
    ("changed", "Changed"),
];

/// What the parts of the tab share.
#[derive(Clone, Copy)]
struct Tab {
    id: ServerId,
    sheet: ReadSignal<Sheet>,
    dialog: Dialog,
    /// The tools that a bulk action would touch.
    selected: RwSignal<Vec<Picked>>,
}

#[component]
pub fn ScopesTab() -> impl IntoView {
    with_application(|id| {
        let search = Param::new("q");
        let show = Param::new("show");
        let after = Param::new("after");
        let fetch = move || {
            let filter = Filter { search: search.get(), show: show.get() };
            api::get_scopes(id, filter, Paging { limit: Some(PAGE_SIZE), ..after.paging() })
        };
        loaded(fetch, move |sheet| {
            let tab = Tab { id, sheet, dialog: Dialog::current(), selected: RwSignal::default() };
            draw(tab, search, show, after)
        })
    })
}

fn draw(tab: Tab, search: Param, show: Param, after: Param) -> AnyView {
    let sheet = tab.sheet;
    selection::follow_view(tab);
    let text = Signal::derive(move || summary(&sheet.read()));
    let has_unmapped = Memo::new(move |_| sheet.read().unmapped > 0);
    let suggest = move || has_unmapped.get().then(|| suggestion::review(tab));
    let toolbar = toolbar(
        vec![search_box(search, "Search tools"), filters(show, "Show", FILTERS)],
        vec![suggest.into_any(), button("Add tool", "", move || tool::add(tab)).for_managers()],
    );
    let late = move || {
        let text = "A server behind an SDK gets changes to this grid about 30 seconds late.";
        sheet
            .with(|sheet| sheet.launched && sheet.has_sdk)
            .then(|| view! { <p class="hint">{text}</p> })
    };
    let parts = vec![
        (move || changes(&sheet.read())).into_any(),
        toolbar,
        bulk::bar(tab),
        grid::grid(tab, after),
        (move || pager(after, sheet.read().next.clone())).into_any(),
        late.into_any(),
    ];
    view! {
        <div class="stack">
            <Card id="tools" title="Tools" text>{parts}</Card>
            {scope_list::card(tab)}
        </div>
    }
    .into_any()
}

fn summary(sheet: &Sheet) -> String {
    let state = match (sheet.total, sheet.unmapped) {
        (0, _) => "No tools are known yet.".to_owned(),
        (total, 0) => format!("{}, none unmapped.", count(total, "tool")),
        (total, unmapped) => {
            format!("{}, {unmapped} unmapped and so denied.", count(total, "tool"))
        }
    };
    format!("{state} Any one of a tool's scopes allows it.")
}

fn changes(sheet: &Sheet) -> Option<AnyView> {
    let headline = format!("{} changed after approval.", count(sheet.changed, "tool"));
    let follows = format!(" {} ", effects(sheet));
    let href = format!("/applications/{}/scopes?show=changed", sheet.id);
    (sheet.changed > 0).then(|| {
        view! {
            <Alert tone=Tone::Warning>
                <strong>{headline}</strong>{follows}<a href=href>"Review changes"</a>
            </Alert>
        }
        .into_any()
    })
}

/// Says what follows for the changed tools, of which some may be held and some not.
fn effects(sheet: &Sheet) -> String {
    let not_held = sheet.changed.saturating_sub(sheet.held);
    let is_mixed = sheet.held > 0 && not_held > 0;
    let subject = |tools: usize| match (is_mixed, tools) {
        (false, 1) => "It is".to_owned(),
        (false, _) => "They are".to_owned(),
        (true, 1) => "1 is".to_owned(),
        (true, _) => format!("{tools} are"),
    };
    let them = if sheet.held == 1 { "it" } else { "them" };
    let held = format!("{} denied until you approve {them}.", subject(sheet.held));
    let rest = match sheet.on_tool_change {
        OnToolChange::Hold => "but hidden from whoever would be shown a new variant",
        OnToolChange::Notify => "since this application only reports changes",
    };
    let allowed = format!("{} still allowed, {rest}.", subject(not_held));
    match (sheet.held, not_held) {
        (_, 0) => held,
        (0, _) => allowed,
        _ => format!("{held} {allowed}"),
    }
}
