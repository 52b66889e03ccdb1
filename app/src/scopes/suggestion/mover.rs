//! The list in which the admin moves tools between read-only, write and full control.

use leptos::prelude::*;
use toolgate_types::{Tier, TierBasis, TieredTool};

use super::draft::Draft;
use crate::ui::{Hydrated, Tone, badge, button, code, count, muted, table, toolbar};

const FIRST_ROWS: usize = 10;
const MORE_ROWS: usize = 50;

fn label(tier: Tier) -> &'static str {
    match tier {
        Tier::Read => "Read",
        Tier::Write => "Write",
        Tier::Admin => "Full control",
    }
}

/// Draws the list, which starts open if any tool's tier is a guess.
pub fn tools(draft: Draft) -> AnyView {
    let search = RwSignal::new(String::new());
    let limit = RwSignal::new(FIRST_ROWS);
    // The rows come from the base, so that a move neither reorders them nor takes the focus away.
    // Those that would be opened to everyone come first.
    let matching = Memo::new(move |_| {
        let search = search.read().trim().to_lowercase();
        let base = draft.base.read();
        let of_tier = |tier: Tier| base.policy.tools.iter().filter(move |tool| tool.tier == tier);
        let tools = Tier::ALL.iter().copied().flat_map(of_tier);
        Vec::from_iter(tools.filter(|tool| tool.name.to_lowercase().contains(&search)).cloned())
    });
    let guesses = move || {
        draft.policy.read().tools.iter().filter(|tool| tool.basis == TierBasis::Guess).count()
    };
    let summary = move || match guesses() {
        0 => "Move tools".to_owned(),
        guesses => format!("Move tools ({guesses} guessed by name)"),
    };
    let typed = move |event| {
        search.set(event_target_value(&event));
        limit.set(FIRST_ROWS);
    };
    let search_box = view! {
        <div class="field search">
            <input type="search" aria-label="Find a tool" placeholder="Find a tool" disabled=Hydrated::not_yet() on:input=typed />
        </div>
    };
    let bulk = move || {
        let names = Vec::from_iter(matching.read().iter().map(|tool| tool.name.clone()));
        (!search.read().trim().is_empty() && names.len() > 1).then(|| move_all(draft, names))
    };
    let rows = move || {
        let rows = matching.read().iter().take(limit.get()).map(|tool| row(draft, tool)).collect();
        table(&["Tool", "Judged by", "Needs"], rows, "No tool matches this search.")
    };
    let has_more = Memo::new(move |_| matching.read().len() > limit.get());
    let more = move || {
        let shown = move || format!("{} of {}", limit.get(), count(matching.read().len(), "tool"));
        let show_more = move || limit.update(|limit| *limit += MORE_ROWS);
        has_more.get().then(|| {
            view! { <div class="actions">{button("Show more", "small", show_more)}<span class="hint">{shown}</span></div> }
        })
    };
    view! {
        <details class="disclosure mover" open=untrack(guesses) != 0 hidden=move || draft.base.read().policy.tools.is_empty()>
            <summary>{summary}</summary>
            <div class="stack">
                <p class="hint">"Hints are the server's own claims. Where they are missing or all alike, Toolgate guesses from the name. A tool that is on Read should change nothing."</p>
                {toolbar(vec![search_box.into_any()], vec![bulk.into_any()])}
                {rows}
                {more}
            </div>
        </details>
    }
    .into_any()
}

fn move_all(draft: Draft, names: Vec<String>) -> AnyView {
    let lead = format!("Move all {} to", names.len());
    let buttons = Tier::ALL.iter().map(|&tier| {
        let names = names.clone();
        button(label(tier), "small", move || draft.move_to(&names, tier))
    });
    view! { <span class="hint">{lead}</span>{buttons.collect_view()} }.into_any()
}

fn row(draft: Draft, tool: &TieredTool) -> Vec<AnyView> {
    let &TieredTool { tier: suggested, basis, .. } = tool;
    let name = StoredValue::new(tool.name.clone());
    let moved = Memo::new(move |_| draft.moved(&name.read_value()));
    let judged_by = move || match moved.get().map_or(basis, |_| TierBasis::Moved) {
        TierBasis::Hints => muted("Its hints"),
        TierBasis::Guess => badge(Tone::Warning, "Guess"),
        TierBasis::Moved => badge(Tone::Info, "Your choice"),
    };
    let chosen = move || moved.get().unwrap_or(suggested);
    let options = Tier::ALL.iter().map(|&tier| {
        let selected = tier == untrack(chosen);
        view! { <option value=tier.as_str() selected=selected>{label(tier)}</option> }
    });
    let pick = move |event| {
        if let Some(tier) = Tier::parse(&event_target_value(&event)) {
            draft.move_to(&[name.get_value()], tier);
        }
    };
    let select = view! {
        <div class="field">
            <select aria-label=format!("{} needs", tool.name) disabled=Hydrated::not_yet() on:change=pick prop:value=move || chosen().as_str()>
                {options.collect_view()}
            </select>
        </div>
    };
    vec![code(&tool.name), judged_by.into_any(), select.into_any()]
}
