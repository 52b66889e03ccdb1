//! Tables, and the small views that fill their cells.

use leptos::prelude::*;

/// Draws a table, whose rows become blocks on a phone. A column named `""` holds the row's buttons.
/// With no rows it shows `empty`, which should say how to fill it.
pub fn table(
    columns: &'static [&'static str],
    rows: Vec<Vec<AnyView>>,
    empty: &'static str,
) -> AnyView {
    if rows.is_empty() {
        return view! { <p class="framed nothing">{empty}</p> }.into_any();
    }
    let head = columns.iter().map(|&name| {
        view! { <th scope="col"><span class:visually-hidden=name.is_empty()>{if name.is_empty() { "Actions" } else { name }}</span></th> }
    });
    let rows = rows.into_iter().map(|cells| {
        let cells = cells.into_iter().zip(columns).enumerate().map(|(n, (cell, &name))| {
            let label = (n > 0 && !name.is_empty()).then_some(name);
            view! { <td data-label=label class:row-actions=name.is_empty()>{cell}</td> }
        });
        view! { <tr>{cells.collect_view()}</tr> }
    });
    view! {
        <div class="framed">
            <table class="table dense stacking">
                <thead><tr>{head.collect_view()}</tr></thead>
                <tbody>{rows.collect_view()}</tbody>
            </table>
        </div>
    }
    .into_any()
}

pub fn text(text: impl Into<String>) -> AnyView {
    text.into().into_any()
}

pub fn muted(text: impl Into<String>) -> AnyView {
    view! { <span class="muted">{text.into()}</span> }.into_any()
}

pub fn link(href: String, text: impl Into<String>) -> AnyView {
    view! { <a href=href>{text.into()}</a> }.into_any()
}

pub fn code(text: impl Into<String>) -> AnyView {
    view! { <code>{text.into()}</code> }.into_any()
}

/// A line, with a quieter one below it.
pub fn two_lines(first: AnyView, second: AnyView) -> AnyView {
    view! { <div>{first}</div><div class="hint">{second}</div> }.into_any()
}

/// Draws a list of names with their values.
pub fn facts(pairs: Vec<(&'static str, AnyView)>) -> AnyView {
    let pairs = pairs.into_iter().map(|(name, value)| view! { <dt>{name}</dt><dd>{value}</dd> });
    view! { <dl class="facts">{pairs.collect_view()}</dl> }.into_any()
}
