//! Selecting tools, and giving a scope to all of them or taking it away.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, Mapping, MappingDelta, Scope, ToolId};

use super::{
    Tab,
    api::{self, Command, Row},
};
use crate::{
    data::Task,
    impact::Proposal,
    ui::{Work, action, button, count, select, toolbar},
};

pub fn bar(tab: Tab) -> AnyView {
    let Tab { id, sheet, selected, .. } = tab;
    // Nothing stays selected that another filter hides, or that has been deleted.
    let listed = Memo::new(move |_| sheet.with(|sheet| (sheet.filter.clone(), sheet.total)));
    Effect::watch(move || listed.get(), move |_, _, _| selected.set(Vec::new()), false);

    let status = move || match (selected.read().len(), sheet.read()) {
        (0, sheet) => format!("Showing {} of {}", sheet.rows.len(), count(sheet.matching, "tool")),
        (selected, _) => format!("{} selected", count(selected, "tool")),
    };
    let select_all = action("Select all that match", "small", move || {
        let filter = sheet.read_untracked().filter.clone();
        Box::pin(async move {
            let tools = api::get_matching_tools(id, filter.clone()).await?;
            if sheet.try_with_untracked(|sheet| sheet.filter == filter) == Some(true) {
                selected.set(tools);
            }
            Ok(())
        })
    });
    let any = Memo::new(move |_| !selected.read().is_empty());
    let actions = move || {
        any.get().then(|| {
            vec![
                button("Assign scope", "small primary", move || ask(tab, true)),
                button("Remove scope", "small", move || ask(tab, false)),
                button("Clear", "small quiet", move || selected.set(Vec::new())),
            ]
        })
    };
    let status = view! { <span class="hint" role="status">{status}</span> }.into_any();
    let bar = toolbar(vec![status, select_all], vec![actions.into_any()]);
    view! { <div hidden=move || sheet.read().matching == 0 && !any.get()>{bar}</div> }.into_any()
}

/// Selects the tools, or deselects them if all are selected already.
pub fn toggle(tab: Tab, rows: &[Row]) {
    let mut selected = tab.selected.write();
    let all = rows.iter().all(|row| selected.contains(&row.id));
    selected.retain(|id| rows.iter().all(|row| row.id != *id));
    if !all {
        selected.extend(rows.iter().map(|row| row.id));
    }
}

fn ask(tab: Tab, assign: bool) {
    let tools = tab.selected.get_untracked();
    let dialog = tab.dialog;
    let scopes = tab.sheet.read_untracked().scopes.clone();
    if scopes.is_empty() {
        return super::scope_list::edit(tab, None);
    }
    let whom = count(tools.len(), "tool");
    let (title, label) = match assign {
        true => (format!("Assign a scope to {whom}"), "Assign"),
        false => (format!("Remove a scope from {whom}"), "Remove"),
    };
    dialog.open(title, move || {
        let names = scopes.iter().map(|(s, _)| (s.scope_string.clone(), s.scope_string.clone()));
        let field = select("scope", "Scope", names.collect(), "");
        let tools = tools.clone();
        let scopes = scopes.clone();
        let whom = whom.clone();
        dialog.form(Task::new(), label, "primary", field, move |fields| {
            let chosen = fields.text("scope");
            match scopes.iter().find(|(scope, _)| scope.scope_string == chosen) {
                Some((scope, _)) => map(tab, &tools, &whom, scope, assign),
                None => Box::pin(async { Ok(()) }),
            }
        })
    });
}

/// Gives the tools the scope, or takes it from them. `whom` names the tools in the dialog, should
/// the admin have to confirm.
pub fn map(tab: Tab, tools: &[ToolId], whom: &str, scope: &Scope, assign: bool) -> Work {
    let mapping = |&tool_id| Mapping { tool_id, scope_id: scope.id, remove: Some(!assign) };
    let scan_generation = Some(tab.sheet.read_untracked().scan_generation);
    let delta = MappingDelta { mappings: tools.iter().map(mapping).collect(), scan_generation };
    if assign {
        return Command::Assign(delta).run(tab.id);
    }
    let title = format!("Remove {} from {whom}?", scope.scope_string);
    let edit = AccessEdit::MapTools(delta);
    Proposal { id: tab.id, edit, title, label: "Remove", warning: None }.run(tab.dialog)
}
