//! Shows a tool's definition, or a change to it. The MCP server wrote all of it, so it is shown as
//! plain text and never as markup.

use std::collections::BTreeMap;

use leptos::prelude::*;
use serde_json::Value;
use toolgate_types::ToolDefinition;

use crate::ui::{Tone, badge, muted};

/// An annotation, the value that is worth a badge, and the badge.
const HINTS: &[(&str, bool, Tone, &str)] = &[
    ("readOnlyHint", true, Tone::Success, "Read-only"),
    ("readOnlyHint", false, Tone::Neutral, "Writes"),
    ("destructiveHint", true, Tone::Danger, "Destructive"),
    ("destructiveHint", false, Tone::Neutral, "Not destructive"),
    ("idempotentHint", true, Tone::Neutral, "Idempotent"),
    ("openWorldHint", true, Tone::Warning, "Reaches outside systems"),
];

/// Each part's label, its text, and whether that is JSON.
fn parts(tool: &ToolDefinition) -> [(&'static str, Option<String>, bool); 6] {
    let json = |value: &Option<Value>| value.as_ref().map(|value| format!("{value:#}"));
    [
        ("Name", Some(tool.name.clone()), false),
        ("Title", tool.title.clone(), false),
        ("Description", tool.description.clone(), false),
        ("Annotations", json(&tool.annotations), true),
        ("Input schema", json(&tool.input_schema), true),
        ("Output schema", json(&tool.output_schema), true),
    ]
}

/// Draws all of a definition but the name, which the caller shows as a heading.
pub fn definition(tool: &ToolDefinition) -> AnyView {
    let claimed = |key| tool.annotations.as_ref()?.get(key)?.as_bool();
    let hints = HINTS.iter().filter(|(key, value, ..)| claimed(*key) == Some(*value));
    let mut hints = Vec::from_iter(hints.map(|&(.., tone, text)| badge(tone, text)));
    if hints.is_empty() {
        hints.push(muted("None"));
    }
    let hints = view! { <span class="badges">{hints}</span> }.into_any();
    let mut sections = Vec::new();
    for (label, text, is_json) in parts(tool).into_iter().skip(1) {
        let content = text.map(|text| view! { <pre class:prose=!is_json>{visible(&text)}</pre> });
        match (label, content) {
            ("Annotations", Some(json)) => sections.push(
                view! { <details class="disclosure"><summary>"Annotations as JSON"</summary>{json}</details> }
                    .into_any(),
            ),
            (_, content) => sections.extend(content.map(|text| section(label, text.into_any()))),
        }
    }
    view! { <div class="stack definition">{section("Hints, as the server claims", hints)}{sections}</div> }
        .into_any()
}

/// The parts that differ, side by side, with the changed lines marked.
pub fn diff(before: &ToolDefinition, after: &ToolDefinition) -> AnyView {
    let changed = parts(before).into_iter().zip(parts(after)).filter(|(old, new)| old.1 != new.1);
    let sections = changed.map(|((label, old, _), (_, new, _))| {
        let old = old.unwrap_or_default();
        let new = new.unwrap_or_default();
        let sides = [side("Before", &old, &new), side("After", &new, &old)];
        section(label, view! { <div class="diff">{sides}</div> }.into_any())
    });
    view! { <div class="stack definition">{sections.collect_view()}</div> }.into_any()
}

fn section(label: &'static str, content: AnyView) -> AnyView {
    view! { <div><p class="part">{label}</p>{content}</div> }.into_any()
}

fn side(label: &'static str, text: &str, other: &str) -> AnyView {
    let lines = text.split('\n').zip(differing(text, other)).map(|(line, differs)| {
        let line = visible(line) + "\n";
        match (differs, label) {
            (false, _) => view! { <span>{line}</span> }.into_any(),
            (true, "Before") => view! { <del>{line}</del> }.into_any(),
            (true, _) => view! { <ins>{line}</ins> }.into_any(),
        }
    });
    let lines = if text.is_empty() { muted("None") } else { lines.collect_view().into_any() };
    view! { <div><p class="hint">{label}</p><pre>{lines}</pre></div> }.into_any()
}

/// Which lines of `text` have no counterpart in `other`. It takes one pass, since the MCP server
/// chooses the length, and so it may mark more lines than it must.
fn differing(text: &str, other: &str) -> Vec<bool> {
    let ours = Vec::from_iter(text.split('\n'));
    let theirs = Vec::from_iter(other.split('\n'));
    let start = ours.iter().zip(&theirs).take_while(|(a, b)| a == b).count();
    let tails = ours[start..].iter().rev().zip(theirs[start..].iter().rev());
    let end = tails.take_while(|(a, b)| a == b).count();
    let middle = &ours[start..ours.len() - end];
    let theirs = &theirs[start..theirs.len() - end];

    // A counterpart must come after the previous one, so that a line that moved is marked.
    let mut places = BTreeMap::<&str, Vec<usize>>::new();
    for (place, line) in theirs.iter().enumerate() {
        places.entry(line).or_default().push(place);
    }
    let mut marks = vec![false; ours.len()];
    let mut next = 0;
    for (mark, line) in marks[start..].iter_mut().zip(middle) {
        let places = places.get(line).map_or([].as_slice(), Vec::as_slice);
        match places.get(places.partition_point(|&place| place < next)) {
            Some(place) => next = place + 1,
            None => *mark = true,
        }
    }
    marks
}

/// Spells out the characters that a model reads and a person cannot see.
fn visible(text: &str) -> String {
    let mut shown = String::new();
    for c in text.chars() {
        if toolgate_types::is_invisible(c) || (c.is_control() && !matches!(c, '\n' | '\t')) {
            shown.extend(c.escape_unicode());
        } else {
            shown.push(c);
        }
    }
    shown
}
