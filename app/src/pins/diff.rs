//! Shows how one variant differs from another.

use std::collections::BTreeMap;

use leptos::prelude::*;

use super::{
    content::{section, visible},
    pin::Variant,
};
use crate::ui::muted;

#[derive(Clone, Copy)]
enum Side {
    Before,
    After,
}

/// Draws the parts that differ side by side, with the changed lines marked. `before` is approved.
pub(super) fn diff(before: &Variant, after: &Variant) -> AnyView {
    let sections = before.content.differences(&after.content).map(|(old, new)| {
        let label = old.label;
        let old = old.text.unwrap_or_default();
        let new = new.text.unwrap_or_default();
        let sides = [
            side(Side::Before, format!("In variant {}, approved", before.number), &old, &new),
            side(Side::After, "In this variant".to_owned(), &new, &old),
        ];
        section(label, view! { <div class="diff">{sides}</div> }.into_any())
    });
    view! { <div class="stack definition">{sections.collect_view()}</div> }.into_any()
}

fn side(side: Side, label: String, text: &str, other: &str) -> AnyView {
    let lines = text.split('\n').zip(differing(text, other)).map(|(line, differs)| {
        let line = visible(line) + "\n";
        match (differs, side) {
            (false, _) => view! { <span>{line}</span> }.into_any(),
            (true, Side::Before) => view! { <del>{line}</del> }.into_any(),
            (true, Side::After) => view! { <ins>{line}</ins> }.into_any(),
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
