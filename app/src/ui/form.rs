//! Forms. The browser owns what is typed, so neither hydration nor an error can lose it.

use leptos::{ev::SubmitEvent, html, prelude::*};
use wasm_bindgen::JsCast;
use web_sys::{Element, FormData, HtmlFormElement, js_sys::Array};

use super::{Dialog, Hydrated, in_console_words};
use crate::data::Task;

/// What a form held when it was submitted.
pub struct Fields(HtmlFormElement);

impl Fields {
    /// The form that an element is in.
    pub fn around(element: &Element) -> Option<Self> {
        element.closest("form").ok()?.map(|form| Self(form.unchecked_into()))
    }

    /// Every field's name and text, in their order.
    pub fn entries(&self) -> Vec<(String, String)> {
        let pairs = FormData::new_with_form(&self.0).map(|data| Array::from(&data).to_vec());
        let text = |pair: &Array, place| pair.get(place).as_string().unwrap_or_default();
        pairs
            .unwrap_or_default()
            .iter()
            .map(Array::from)
            .map(|pair| (text(&pair, 0), text(&pair, 1)))
            .collect()
    }

    pub fn text(&self, name: &str) -> String {
        let data = FormData::new_with_form(&self.0).ok();
        data.and_then(|data| data.get(name).as_string()).unwrap_or_default()
    }

    /// The trimmed text, unless that is empty.
    pub fn optional(&self, name: &str) -> Option<String> {
        Some(self.text(name).trim().to_owned()).filter(|text| !text.is_empty())
    }

    /// The values of the ticked checkboxes with this name.
    pub fn all(&self, name: &str) -> Vec<String> {
        let values = FormData::new_with_form(&self.0).map(|data| data.get_all(name).to_vec());
        values.unwrap_or_default().iter().filter_map(|value| value.as_string()).collect()
    }

    pub fn clear(&self) {
        self.0.reset();
    }
}

#[component]
pub fn Form(on_submit: Callback<Fields>, children: Children) -> impl IntoView {
    let submit = move |event: SubmitEvent| {
        event.prevent_default();
        on_submit.run(Fields(event_target(&event)));
    };
    // `post` keeps a password out of the URL, should a password manager submit before hydration.
    view! { <form class="stack" method="post" on:submit=submit>{children()}</form> }
}

/// A form's submit button. It is disabled until hydration, which also stops Enter from submitting
/// the form.
#[component]
pub fn Submit(
    task: Task,
    #[prop(into, default = "primary".into())] variant: Signal<&'static str>,
    children: Children,
) -> impl IntoView {
    Dialog::lock_during(task);
    view! {
        <button
            type="submit"
            class=move || format!("button {}", variant.get())
            disabled=Hydrated::not_yet()
            aria-disabled=move || task.is_pending().then_some("true")
        >
            {children()}
        </button>
    }
}

/// A labelled input. It shows the task's error if that is about this field.
#[component]
pub fn Field(
    task: Task,
    /// The field's name in the form and in a `Problem`.
    name: &'static str,
    label: &'static str,
    /// The input's `type`.
    #[prop(default = "text")]
    kind: &'static str,
    #[prop(default = "off")] autocomplete: &'static str,
    #[prop(optional)] placeholder: Option<&'static str>,
    #[prop(optional)] hint: Option<&'static str>,
    /// The id of a `datalist` with suggestions.
    #[prop(optional)]
    list: Option<&'static str>,
    /// A value that is shown and submitted, but cannot be edited.
    #[prop(optional_no_strip)]
    fixed: Option<String>,
    /// The value that the input starts with.
    #[prop(optional, into)]
    value: Option<String>,
    #[prop(optional)] optional: bool,
    #[prop(optional)] autofocus: bool,
) -> impl IntoView {
    let input = NodeRef::<html::Input>::new();
    let error = task.field_error(name);
    let focus = move || _ = input.get().map(|input| input.focus());
    Effect::new(move || {
        if error.read().is_some() {
            focus();
        }
    });
    // The attribute works only on a page's first load, and not after a link inside the console.
    if autofocus && !Hydrated::not_yet().get_untracked() {
        Effect::new(focus);
    }
    // The API's messages start with the field's name, and the admin knows it by its label.
    let reword = move |error: String| match error.strip_prefix(name) {
        Some(rest) => format!("{label}{rest}"),
        None => in_console_words(&error),
    };
    let id = format!("field-{name}");
    let note = format!("field-{name}-note");
    view! {
        <div class="field">
            <label for=id.clone()>{label}</label>
            <input
                node_ref=input
                id=id
                name=name
                type=kind
                autocomplete=autocomplete
                placeholder=placeholder
                list=list
                spellcheck="false"
                required=!optional
                autofocus=autofocus
                readonly=fixed.is_some()
                value=fixed.or(value)
                aria-invalid=move || error.read().is_some().then_some("true")
                aria-describedby=note.clone()
            />
            <div id=note class="field-note" aria-live="polite">
                {move || match error.get() {
                    Some(error) => Some(view! { <p class="error">{reword(error)}</p> }.into_any()),
                    None => hint.map(|hint| view! { <p class="hint">{hint}</p> }.into_any()),
                }}
            </div>
        </div>
    }
}

/// The input for a file to import. `changed` runs when one is chosen, and when the choice is dropped.
pub fn file_field(task: Task, input: NodeRef<html::Input>, changed: Callback<()>) -> AnyView {
    // Emptied first, so that a corrected file of the same name counts as a change.
    let empty = move |_| {
        _ = input.get_untracked().map(|input| input.set_value(""));
        changed.run(());
    };
    view! {
        <div class="field">
            <input node_ref=input type="file" aria-label="File" accept=".csv,.tsv,.txt,.xlsx" disabled=move || task.is_pending() on:click=empty on:change=move |_| changed.run(()) />
        </div>
    }
    .into_any()
}
