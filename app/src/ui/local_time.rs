//! Times in the admin's own zone. The browser knows the zone's rules, daylight saving included.

use leptos::prelude::*;
use toolgate_types::{Problem, Time};
use web_sys::js_sys::{Array, Date, Intl, JSON, Object, Reflect};

use super::{Field, Fields};
use crate::data::Task;

/// Writes a time out. The server does not know the zone, so the page says UTC until it is hydrated.
pub fn local_time(time: Time) -> AnyView {
    let utc = time.to_rfc3339_opts(chrono::SecondsFormat::Secs, true);
    let shown = RwSignal::new(utc.replace('T', " ").replace('Z', " UTC"));
    Effect::new(move || shown.set(local_text(time)));
    view! { <time datetime=utc>{move || shown.get()}</time> }.into_any()
}

/// Puts a time into words, with its zone. It works only in the browser.
pub fn local_text(time: Time) -> String {
    const STYLE: &str = r#"{"year":"numeric","month":"short","day":"numeric","hour":"numeric","minute":"2-digit","timeZoneName":"short"}"#;
    let date = Date::new(&(time.timestamp_millis() as f64).into());
    date.to_locale_string("default", &JSON::parse(STYLE).unwrap_or_default()).into()
}

/// An input for a date and a time, which names the zone. Read it with [`read_time`].
pub fn time_field(task: Task, name: &'static str, label: &'static str, optional: bool) -> AnyView {
    filled_time_field(
        task,
        name,
        label,
        if optional { " Empty means now." } else { "" },
        String::new(),
    )
}

/// A time as a [`time_field`] holds it. It works only in the browser.
pub fn as_typed(time: Time) -> String {
    let date = Date::new(&(time.timestamp_millis() as f64).into());
    let day =
        format!("{:04}-{:02}-{:02}", date.get_full_year(), date.get_month() + 1, date.get_date());
    format!("{day}T{:02}:{:02}", date.get_hours(), date.get_minutes())
}

/// Like [`time_field`], with a value to start from. It may be left empty if `empty` says what that means.
pub fn filled_time_field(
    task: Task,
    name: &'static str,
    label: &'static str,
    empty: &'static str,
    value: String,
) -> AnyView {
    let hint = RwSignal::new(String::new());
    let optional = !empty.is_empty();
    Effect::new(move || hint.set(format!("In your time zone, {}.{empty}", zone())));
    view! {
        <div class="field">
            <Field task name label kind="datetime-local" optional value />
            <p class="hint">{move || hint.get()}</p>
        </div>
    }
    .into_any()
}

/// Reads a [`time_field`]. A time that the clocks skip is refused, and of one that they repeat the
/// first is taken.
pub fn read_time(form: &Fields, name: &str) -> Result<Option<Time>, Problem> {
    let Some(typed) = form.optional(name) else { return Ok(None) };
    let date = Date::new(&typed.as_str().into());
    let time = Time::from_timestamp_millis(date.get_time() as i64)
        .filter(|_| date.get_time().is_finite())
        .ok_or_else(|| Problem::invalid(name, "must be a date and a time."))?;
    if !typed.contains(&format!("T{:02}:{:02}", date.get_hours(), date.get_minutes())) {
        let skipped = format!("does not exist in {}, where the clocks skip it.", zone());
        return Err(Problem::invalid(name, skipped));
    }
    Ok(Some(time))
}

fn zone() -> String {
    let options = Intl::DateTimeFormat::new(&Array::new(), &Object::new()).resolved_options();
    let name = Reflect::get(&options, &"timeZone".into()).ok().and_then(|name| name.as_string());
    name.unwrap_or_default().replace('_', " ")
}
