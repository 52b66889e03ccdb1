//! Fields whose values are picked, and not typed. Each option is `(value, label)`.

use leptos::prelude::*;

pub type Options = Vec<(String, String)>;

pub fn select(name: &'static str, label: &'static str, options: Options, chosen: &str) -> AnyView {
    let options = options.into_iter().map(|(value, text)| {
        let selected = value == chosen;
        view! { <option value=value selected=selected>{text}</option> }
    });
    let id = format!("field-{name}");
    view! { <div class="field"><label for=id.clone()>{label}</label><select id=id name=name>{options.collect_view()}</select></div> }.into_any()
}

/// Draws a group of checkboxes. Read the ticked ones with [`Fields::all`](super::Fields::all).
pub fn checkboxes(
    name: &'static str,
    legend: &'static str,
    options: Options,
    chosen: &[String],
) -> AnyView {
    let options = options.into_iter().map(|(value, text)| {
        let checked = chosen.contains(&value);
        view! { <label><input type="checkbox" name=name value=value checked=checked />{text}</label> }
    });
    view! { <fieldset class="checkboxes"><legend>{legend}</legend>{options.collect_view()}</fieldset> }.into_any()
}

/// An option that needs a sentence to say what it means.
pub struct Choice {
    pub value: &'static str,
    pub label: &'static str,
    pub hint: &'static str,
}

/// Draws each choice in a box with its hint. `kind` is the inputs' type: `radio` or `checkbox`.
pub fn explained_choices(
    kind: &'static str,
    name: &'static str,
    legend: &'static str,
    choices: &[Choice],
    chosen: &[&str],
) -> AnyView {
    let choices = choices.iter().map(|&Choice { value, label, hint }| {
        let checked = chosen.contains(&value);
        view! {
            <label>
                <input type=kind name=name value=value checked=checked />
                <strong>{label}</strong>
                <span class="hint">{hint}</span>
            </label>
        }
    });
    view! { <fieldset class="ways"><legend>{legend}</legend>{choices.collect_view()}</fieldset> }
        .into_any()
}

pub fn options(pairs: &[(&str, &str)]) -> Options {
    pairs.iter().map(|&(value, label)| (value.to_owned(), label.to_owned())).collect()
}
