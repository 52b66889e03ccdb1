//! Which tools are selected. A tool never stays selected once it has left the admin's sight.

use leptos::prelude::*;
use toolgate_types::ToolId;

use super::{
    Tab,
    api::{self, Picked, Row},
};
use crate::ui::Work;

/// Keeps the selection to the rows on view whenever the list changes, and clears it once a scope has
/// been given or taken.
pub fn follow_view(tab: Tab) {
    let listed = Memo::new(move |_| {
        let sheet = tab.sheet.read();
        (sheet.filter.clone(), sheet.matching, Vec::from_iter(sheet.rows.iter().map(|row| row.id)))
    });
    Effect::new(move || {
        let (_, _, on_view) = listed.get();
        tab.selected.write().retain(|tool| on_view.contains(&tool.id));
    });
    let allowed = Memo::new(move |_| {
        Vec::from_iter(tab.sheet.read().scopes.iter().map(|(_, tools)| *tools).filter(|n| *n > 0))
    });
    Effect::new(move || {
        _ = allowed.read();
        clear(tab);
    });
}

pub fn clear(tab: Tab) {
    tab.selected.try_set(Vec::new());
}

pub fn has(selected: &[Picked], id: ToolId) -> bool {
    selected.iter().any(|tool| tool.id == id)
}

/// Selects the tools, or deselects them if all are selected already.
pub fn toggle(tab: Tab, rows: &[Row]) {
    let mut selected = tab.selected.write();
    let all = rows.iter().all(|row| has(&selected, row.id));
    selected.retain(|tool| rows.iter().all(|row| row.id != tool.id));
    if !all {
        selected.extend(rows.iter().map(Row::picked));
    }
}

/// Selects the tools that match on every page. This alone reaches past the page, so the bar says how
/// many are on other pages, and the dialog lists them.
pub fn select_all(tab: Tab) -> Work {
    let filter = tab.sheet.read_untracked().filter.clone();
    Box::pin(async move {
        let tools = api::get_matching_tools(tab.id, filter.clone()).await?;
        if tab.sheet.try_with_untracked(|sheet| sheet.filter == filter) == Some(true) {
            tab.selected.set(tools);
        }
        Ok(())
    })
}
