//! Keeps a second press from acting on something that the admin has not seen.
//!
//! A press often moves things: the next row takes the place of a dismissed one, or a dialog opens
//! under the pointer. So the stylesheet covers the spot that was pressed, until the page has been
//! still for a moment. The rest of the page stays usable. This holds for every button and link.

use std::{cell::RefCell, time::Duration};

use leptos::prelude::*;
use wasm_bindgen::{JsCast, closure::Closure};
use web_sys::{Element, Event, KeyboardEvent, MouseEvent};

/// The usual longest gap within a double click.
const MOMENT: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Presses {
    /// How many [`Settling`]s keep the spot covered.
    settling: u32,
    /// The control that was pressed last, until a key that presses nothing is used.
    last: Option<Element>,
}

thread_local! {
    static PRESSES: RefCell<Presses> = RefCell::default();
}

/// Covers the spot of the last press while it lives, and for a moment after.
pub struct Settling(());

impl Settling {
    pub fn begin() -> Self {
        count(1);
        Self(())
    }
}

impl Drop for Settling {
    fn drop(&mut self) {
        set_timeout(|| count(-1), MOMENT);
    }
}

fn count(change: i32) {
    PRESSES.with_borrow_mut(|it| it.settling = it.settling.saturating_add_signed(change));
    if let Some(body) = document().body() {
        _ = body.toggle_attribute_with_force("data-settling", is_settling());
    }
}

fn is_settling() -> bool {
    PRESSES.with_borrow(|presses| presses.settling > 0)
}

/// Starts watching the page. Its listeners see each event before any control does.
pub(super) fn watch() {
    listen("click", |event| _ = click(event.unchecked_ref()));
    listen("keydown", |event| _ = event.dyn_ref().map(key));
    listen("mousedown", |event| {
        // A press on the cover would otherwise take the focus from a dialog's first field.
        if is_settling() && target(event).is_some_and(|it| it.matches("body, dialog") == Ok(true)) {
            event.prevent_default();
        }
    });
}

fn listen(name: &str, handle: fn(&Event)) {
    let listener = Closure::<dyn Fn(Event)>::new(move |event| handle(&event)).into_js_value();
    _ = window().add_event_listener_with_callback_and_bool(name, listener.unchecked_ref(), true);
}

fn target(event: &Event) -> Option<Element> {
    event.target()?.dyn_into().ok()
}

fn click(event: &MouseEvent) -> Option<()> {
    let control = target(event)?.closest("button, a").ok()??;
    let last = PRESSES.with_borrow_mut(|presses| presses.last.replace(control.clone()));
    let is_by_key = event.detail() == 0;
    // The focus stays on a button whose row has become the next one, and no cover stops a key.
    let is_key_again = is_by_key
        && is_settling()
        && last.as_ref() == Some(&control)
        && document().active_element() == last;
    if event.detail() > 1 || is_key_again {
        event.prevent_default();
        event.stop_propagation();
        return None;
    }
    let style = document().body()?.style();
    for (name, at) in [("--press-x", event.client_x()), ("--press-y", event.client_y())] {
        _ = style.set_property(name, &format!("{}px", if is_by_key { -100 } else { at }));
    }
    drop(Settling::begin());
    Some(())
}

fn key(event: &KeyboardEvent) {
    match event.key().as_str() {
        // A held Enter presses again at each repeat. In a text area it only adds lines.
        "Enter" if event.repeat() && target(event).is_none_or(|it| it.tag_name() != "TEXTAREA") => {
            event.prevent_default();
        }
        "Enter" | " " => {}
        _ => PRESSES.with_borrow_mut(|presses| presses.last = None),
    }
}
