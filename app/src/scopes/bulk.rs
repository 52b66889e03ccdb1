//! Giving a scope to the selected tools, or taking it away.

use leptos::prelude::*;
use toolgate_types::{AccessEdit, Mapping, MappingDelta, Scope};

use super::{Tab, api::Picked, selection};
use crate::{
    data::Task,
    impact::Proposal,
    rights::Restricted,
    ui::{Work, action, button, chips, count, select, toolbar},
};

/// How many tools the bar names before it counts the rest.
const NAMED: usize = 3;

pub fn bar(tab: Tab) -> AnyView {
    let select_all =
        action("Select all that match", "small", move || selection::select_all(tab)).for_managers();
    let any = Memo::new(move |_| !tab.selected.read().is_empty());
    let actions = move || {
        any.get().then(|| {
            vec![
                button("Assign scope", "small primary", move || ask(tab, true)),
                button("Remove scope", "small", move || ask(tab, false)),
                button("Clear", "small quiet", move || selection::clear(tab)),
            ]
        })
    };
    let status = view! { <span class="hint selection" role="status">{move || status(tab)}</span> };
    let bar = toolbar(vec![select_all, status.into_any()], vec![actions.into_any()]);
    view! { <div hidden=move || tab.sheet.read().matching == 0>{bar}</div> }.into_any()
}

fn status(tab: Tab) -> String {
    let sheet = tab.sheet.read();
    let selected = tab.selected.read();
    if selected.is_empty() {
        return format!("Showing {} of {}", sheet.rows.len(), count(sheet.matching, "tool"));
    }
    let on_view = sheet.rows.iter().filter(|row| selection::has(&selected, row.id)).count();
    let elsewhere = match selected.len() - on_view {
        0 => String::new(),
        tools => format!(", {tools} on other pages"),
    };
    let names = Vec::from_iter(selected.iter().take(NAMED).map(|tool| tool.name.as_str()));
    let more = match selected.len() - names.len() {
        0 => String::new(),
        tools => format!(" and {tools} more"),
    };
    format!("{} selected{elsewhere}: {}{more}", count(selected.len(), "tool"), names.join(", "))
}

fn name_or_count(tools: &[Picked]) -> String {
    match tools {
        [only] => only.name.clone(),
        several => count(several.len(), "tool"),
    }
}

fn ask(tab: Tab, assign: bool) {
    let tools = tab.selected.get_untracked();
    let dialog = tab.dialog;
    let scopes = tab.sheet.read_untracked().scopes.clone();
    if scopes.is_empty() {
        return super::scope_list::edit(tab, None);
    }
    let whom = name_or_count(&tools);
    let (title, label) = match assign {
        true => (format!("Assign a scope to {whom}"), "Assign"),
        false => (format!("Remove a scope from {whom}"), "Remove"),
    };
    dialog.open(title, move || {
        let names = scopes.iter().map(|(s, _)| (s.scope_string.clone(), s.scope_string.clone()));
        let mut fields = vec![select("scope", "Scope", names.collect(), "")];
        if tools.len() > 1 {
            fields.push(chips(tools.iter().map(|tool| tool.name.clone()).collect()));
        }
        let tools = tools.clone();
        let scopes = scopes.clone();
        dialog.form(Task::new(), label, "primary", fields.into_any(), move |fields| {
            let chosen = fields.text("scope");
            let scope = scopes.iter().find(|(scope, _)| scope.scope_string == chosen);
            let work = scope.map(|(scope, _)| map(tab, &tools, scope, assign));
            Box::pin(async move {
                let Some(work) = work else { return Ok(()) };
                work.await?;
                // The admin may yet cancel a preview, and would then want the selection back.
                if !dialog.is_asking() {
                    selection::clear(tab);
                }
                Ok(())
            })
        })
    });
}

/// Gives the tools the scope, or takes it from them. After launch, the admin first sees who gains or
/// loses by it.
pub fn map(tab: Tab, tools: &[Picked], scope: &Scope, assign: bool) -> Work {
    let mapping =
        |tool: &Picked| Mapping { tool_id: tool.id, scope_id: scope.id, remove: Some(!assign) };
    let scan_generation = Some(tab.sheet.read_untracked().scan_generation);
    let delta = MappingDelta { mappings: tools.iter().map(mapping).collect(), scan_generation };
    let whom = name_or_count(tools);
    let (title, label) = match assign {
        true => (format!("Assign {} to {whom}?", scope.scope_string), "Assign"),
        false => (format!("Remove {} from {whom}?", scope.scope_string), "Remove"),
    };
    let edit = AccessEdit::MapTools(delta);
    Proposal { id: tab.id, edit, title, label, warning: None }.run(tab.dialog)
}
