//! Keyboard navigation in the grid. The Tab key stops there once, and the arrow keys move within
//! it.

use leptos::{ev::KeyboardEvent, prelude::*};
use wasm_bindgen::JsCast;
use web_sys::{Element, Event, HtmlElement};

/// A row and a column. Row 0 is the header.
pub type Position = (usize, usize);

const ROWS_PER_PAGE_KEY: usize = 10;

/// The value of a cell's `data-at`.
pub fn label((row, column): Position) -> String {
    format!("{row}-{column}")
}

/// The cell in which an event happened.
pub fn position(event: &Event) -> Option<Position> {
    let cell = event.target()?.dyn_into::<Element>().ok()?.closest("[data-at]").ok()??;
    let label = cell.get_attribute("data-at")?;
    let (row, column) = label.split_once('-')?;
    Some((row.parse().ok()?, column.parse().ok()?))
}

/// Moves the focus as the key asks, no further than `last`.
pub fn navigate(event: &KeyboardEvent, last: Position) -> Option<()> {
    let (row, column) = position(event).filter(|_| !event.alt_key() && !event.meta_key())?;
    let (row, column) = match event.key().as_str() {
        "ArrowUp" => (row.saturating_sub(1), column),
        "ArrowDown" => (row + 1, column),
        "ArrowLeft" => (row, column.saturating_sub(1)),
        "ArrowRight" => (row, column + 1),
        "PageUp" => (row.saturating_sub(ROWS_PER_PAGE_KEY), column),
        "PageDown" => (row + ROWS_PER_PAGE_KEY, column),
        "Home" if event.ctrl_key() => (0, 0),
        "End" if event.ctrl_key() => last,
        "Home" => (row, 0),
        "End" => (row, last.1),
        _ => return None,
    };
    event.prevent_default();
    let selector = format!("[data-at='{}']", label((row.min(last.0), column.min(last.1))));
    let cell = document().query_selector(&selector).ok()??.dyn_into::<HtmlElement>().ok()?;
    cell.focus().ok()?;
    keep_in_view(&cell.closest(".scope-grid").ok()??)
}

/// Scrolls the top of the grid back into view. The browser centres a cell that takes the focus,
/// which can push the header off the screen.
fn keep_in_view(frame: &Element) -> Option<()> {
    let frame = frame.get_bounding_client_rect();
    let height = window().inner_height().ok()?.as_f64()?;
    if frame.top() < 0.0 && frame.height() < height {
        window().scroll_by_with_x_and_y(0.0, frame.top());
    }
    Some(())
}
