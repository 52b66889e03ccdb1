//! The `<dialog>` element, and what the browser may do to it: Escape, Back and leaving the page.

use leptos::{ev, html, prelude::*};
use leptos_router::hooks::use_location;
use wasm_bindgen::JsCast;
use web_sys::{Element, HtmlDialogElement, HtmlElement};

use super::{Dialog, Layer};
use crate::ui::browser::allow_leaving_again;

impl Dialog {
    /// Draws the `<dialog>` element itself. The layout calls this once.
    pub fn element(self) -> AnyView {
        let element = NodeRef::<html::Dialog>::new();
        let path = use_location().pathname;
        let opening = StoredValue::new(false);
        Effect::watch(move || path.get(), move |_, _, _| self.close(), false);
        Effect::new(move || {
            let Some(element) = element.get() else { return };
            if self.layers.read().is_empty() {
                return element.close();
            }
            // It opens a frame later, when its content is there, so that the first field takes the
            // focus.
            opening.set_value(true);
            request_animation_frame(move || {
                opening.try_set_value(false);
                if untrack(|| self.top()).is_some() {
                    _ = present(&element);
                }
            });
        });
        Effect::new(move || {
            let closed_by = if self.is_locked() { "none" } else { "closerequest" };
            _ = element.get().map(|element| element.set_attribute("closedby", closed_by));
        });
        Effect::new(move || self.ask_before_leaving());
        let closed = move |_| {
            // The event can come a frame late, when the next content is already waiting to be shown.
            let element = element.get_untracked().filter(|it| !it.open() && !opening.get_value());
            match element {
                // A browser that does not know `closedby` has closed it against our will.
                Some(element) if untrack(|| self.is_locked()) => _ = present(&element),
                Some(_) => self.close(),
                None => {}
            }
        };
        view! {
            <dialog node_ref=element class="dialog" aria-labelledby="dialog-title" on:close=closed>
                // Each layer has its own owner and elements, so that nothing typed carries over.
                <For each=move || self.layers.get() key=|layer| layer.place.id children=move |layer| self.draw(layer) />
            </dialog>
        }
        .into_any()
    }

    fn draw(self, Layer { place, title, content, .. }: Layer) -> AnyView {
        provide_context(place);
        let frame = NodeRef::<html::Div>::new();
        // Only a question leads back to the form before it. Anything else is a step of its own.
        Effect::new(move || {
            let Some((frame, form)) = frame.get().zip(place.follows) else { return };
            if find(&frame, "form:not(:has(input, select, textarea))").is_none() {
                self.remove(form.layer);
            }
        });
        let is_on_top = move || self.is_on_top(place.id);
        let body = untrack(|| content());
        view! {
            <div class="stack" node_ref=frame hidden=move || !is_on_top()>
                <h2 id=move || is_on_top().then_some("dialog-title")>{title}</h2>
                {body}
            </div>
        }
        .into_any()
    }

    /// Has the browser ask before a reload, or Back to another site, takes a secret away.
    fn ask_before_leaving(self) {
        if self.top().is_some_and(|top| top.is_secret) {
            let listener = window_event_listener(ev::beforeunload, |event| {
                event.prevent_default();
                allow_leaving_again();
            });
            on_cleanup(move || listener.remove());
        }
    }
}

/// Opens the element. If it is open already, this brings the focus into the layer that is on view.
fn present(element: &HtmlDialogElement) -> Option<()> {
    if !element.open() {
        return element.show_modal().ok();
    }
    let layer = find(element, ":scope > :not([hidden]):not(:focus-within)")?;
    let first = find(&layer, "[aria-invalid]").or_else(|| find(&layer, "input, select, button"))?;
    first.unchecked_into::<HtmlElement>().focus().ok()
}

pub(super) fn find(within: &Element, selector: &str) -> Option<Element> {
    within.query_selector(selector).ok()?
}
