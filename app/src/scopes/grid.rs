//! The grid of checkboxes, with one page of tools as its rows and every scope as a column. The
//! table handles the events of all its cells, and a row is drawn again only when it has changed.

use leptos::{html, prelude::*};
use toolgate_types::{ScopeId, ToolId};

use super::{
    Tab,
    api::{Mark, Row},
    bulk,
    keyboard::{self, Position},
    scope_list, selection, tool,
};
use crate::{
    data::Task,
    rights,
    ui::{Hydrated, Param, Tone, badge},
};

/// The column of the first scope. The selection's checkbox and the tool's name come before it.
const FIRST_SCOPE: usize = 2;

/// A tick that is shown before the server has confirmed it.
#[derive(Clone, Copy)]
struct Saving {
    cell: (ToolId, ScopeId),
    ticked: bool,
    task: Task,
}

/// All that one row is drawn from.
#[derive(PartialEq)]
struct RowState {
    tool: Row,
    selected: bool,
    /// Each scope's name, whether it is ticked, and whether that is being saved.
    cells: Vec<(String, bool, bool)>,
    /// The column that the Tab key lands on, if that cell is in this row.
    tab_stop: Option<usize>,
}

pub fn grid(tab: Tab, after: Param) -> AnyView {
    let sheet = tab.sheet;
    let last = Memo::new(move |_| sheet.with(|s| (s.rows.len(), s.scopes.len() + FIRST_SCOPE - 1)));
    let focused = RwSignal::new((1, 1));
    let tab_stop = Memo::new(move |_| {
        let (row, column): Position = focused.get();
        let last = last.get();
        (row.min(last.0), column.min(last.1))
    });
    let stop_in = move |row| Some(tab_stop.get()).filter(|at| at.0 == row).map(|at| at.1);
    let saving = RwSignal::new(Vec::<Saving>::new());

    // Keyed by position, so that when a tool leaves the filter the focus is on the next one.
    let row = move |number: usize| {
        let stop = Memo::new(move |_| stop_in(number));
        let state = Memo::new(move |_| row_state(tab, number, stop.get(), &saving.read()));
        move || state.read().as_ref().map(|state| draw_row(number, state))
    };
    let header_stop = Memo::new(move |_| stop_in(0));

    let owner = Owner::current().unwrap_or_default();
    let press = move |event: leptos::ev::MouseEvent| {
        if let Some(at) = keyboard::position(&event) {
            owner.with(|| untrack(|| press(tab, at, saving)));
        }
    };

    let frame = NodeRef::<html::Div>::new();
    let listed = Memo::new(move |_| (sheet.read().filter.clone(), after.get()));
    let to_top = move || _ = frame.get_untracked().map(|frame| frame.set_scroll_top(0));
    Effect::watch(move || listed.get(), move |_, _, _| to_top(), false);

    let nothing = move || {
        let text = match sheet.read().total {
            0 => "Scan the server on the Setup tab, or add a tool by hand.",
            _ => "No tools match.",
        };
        (last.get().0 == 0).then(|| view! { <p class="framed nothing">{text}</p> })
    };
    let not_hydrated = Hydrated::not_yet();
    view! {
        <div class="framed scope-grid" node_ref=frame hidden=move || last.get().0 == 0>
            <table
                role="grid"
                aria-label="Tools by scope"
                inert=not_hydrated
                class:read-only=!rights::manages()
                on:click=press
                on:keydown=move |event| _ = keyboard::navigate(&event, last.get_untracked())
                on:focusin=move |event| _ = keyboard::position(&event).map(|at| focused.set(at))
            >
                <thead>{move || header(tab, header_stop.get())}</thead>
                <tbody><For each=move || 1..=last.get().0 key=|number| *number children=row /></tbody>
            </table>
        </div>
        {nothing}
    }
    .into_any()
}

fn row_state(
    tab: Tab,
    number: usize,
    tab_stop: Option<usize>,
    saving: &[Saving],
) -> Option<RowState> {
    let sheet = tab.sheet.read();
    let tool = sheet.rows.get(number - 1)?.clone();
    let cells = sheet.scopes.iter().enumerate().map(|(n, (scope, _))| {
        let saving = saving.iter().find(|s| s.cell == (tool.id, scope.id) && s.task.is_pending());
        let ticked = saving.map_or(tool.scopes.contains(&n), |saving| saving.ticked);
        (scope.scope_string.clone(), ticked, saving.is_some())
    });
    let cells = cells.collect();
    let selected = selection::has(&tab.selected.read(), tool.id);
    Some(RowState { tool, selected, cells, tab_stop })
}

fn press(tab: Tab, (row, column): Position, saving: RwSignal<Vec<Saving>>) -> Option<()> {
    let sheet = tab.sheet.get();
    let tool = row.checked_sub(1).and_then(|n| sheet.rows.get(n));
    match (tool, column.checked_sub(FIRST_SCOPE)) {
        _ if column != 1 && !rights::manages() => {}
        (None, None) if column == 0 => selection::toggle(tab, &sheet.rows),
        (None, None) => {}
        (None, Some(n)) => scope_list::edit(tab, Some(sheet.scopes.get(n)?.0.clone())),
        (Some(tool), None) if column == 0 => selection::toggle(tab, std::slice::from_ref(tool)),
        (Some(tool), None) => Task::with_toast().run(tool::open(tab, tool.id)),
        (Some(tool), Some(n)) => {
            let scope = &sheet.scopes.get(n)?.0;
            let ticked = !tool.scopes.contains(&n);
            let cell = (tool.id, scope.id);
            saving.write().retain(|saving| saving.task.is_pending());
            if saving.read().iter().all(|saving| saving.cell != cell) {
                // A task of its own, so that the next cell need not wait for this one.
                let task = Task::with_toast();
                task.run(bulk::map(tab, &[tool.picked()], scope, ticked));
                saving.write().push(Saving { cell, ticked, task });
            }
        }
    }
    Some(())
}

fn header(tab: Tab, tab_stop: Option<usize>) -> AnyView {
    let sheet = tab.sheet.read();
    let selected = tab.selected.read();
    let all = sheet.rows.iter().all(|row| selection::has(&selected, row.id));
    let scopes = sheet.scopes.iter().zip(FIRST_SCOPE..).map(|((scope, _), column)| {
        view! { <th scope="col">{name((0, column), tab_stop, &scope.scope_string)}</th> }
    });
    view! {
        <tr>
            <td>{tick((0, 0), tab_stop, "Select this page".to_owned(), all, false)}</td>
            <th scope="col" data-at=keyboard::label((0, 1)) tabindex=tabindex(1, tab_stop)>"Tool"</th>
            {scopes.collect_view()}
        </tr>
    }
    .into_any()
}

fn draw_row(row: usize, state: &RowState) -> AnyView {
    let RowState { tool, selected, cells, tab_stop } = state;
    let cells = cells.iter().zip(FIRST_SCOPE..).map(|((scope, ticked, busy), column)| {
        let label = format!("{scope} allows {}", tool.name);
        view! { <td>{tick((row, column), *tab_stop, label, *ticked, *busy)}</td> }
    });
    let marks = Vec::from_iter(tool.marks.iter().copied().map(mark));
    view! {
        <tr class:selected=*selected>
            <td>{tick((row, 0), *tab_stop, format!("Select {}", tool.name), *selected, false)}</td>
            <th scope="row"><span class="badges">{name((row, 1), *tab_stop, &tool.name)}{marks}</span></th>
            {cells.collect_view()}
        </tr>
    }
    .into_any()
}

/// Draws a checkbox. It is a button and not an `<input>`, whose own state could come to differ from
/// the server's.
fn tick(at: Position, tab_stop: Option<usize>, label: String, ticked: bool, busy: bool) -> AnyView {
    view! {
        <button
            type="button"
            role="checkbox"
            aria-label=label
            aria-checked=if ticked { "true" } else { "false" }
            aria-busy=busy.then_some("true")
            aria-readonly=(!rights::manages()).then_some("true")
            data-at=keyboard::label(at)
            tabindex=tabindex(at.1, tab_stop)
        />
    }
    .into_any()
}

fn name(at: Position, tab_stop: Option<usize>, name: &str) -> AnyView {
    // A scope may wrap after a colon. Chromium does not break there by itself.
    let parts = name.split_inclusive(':').map(|part| view! { <span>{part.to_owned()}</span> });
    view! {
        <button
            type="button"
            class="name"
            aria-label=name.to_owned()
            data-at=keyboard::label(at)
            tabindex=tabindex(at.1, tab_stop)
        >
            {parts.collect_view()}
        </button>
    }
    .into_any()
}

fn tabindex(column: usize, tab_stop: Option<usize>) -> &'static str {
    if tab_stop == Some(column) { "0" } else { "-1" }
}

fn mark(mark: Mark) -> AnyView {
    match mark {
        Mark::Unmapped => badge(Tone::Warning, "Unmapped"),
        Mark::Public => badge(Tone::Info, "Public"),
        Mark::Missing => badge(Tone::Neutral, "Missing"),
        Mark::Variants(variants) => badge(Tone::Info, format!("{variants} variants")),
        Mark::Waiting => badge(Tone::Warning, "Variant not approved"),
        Mark::Changed(effect) => effect.badge(),
    }
}
