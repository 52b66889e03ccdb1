//! Filters and pages, which live in the URL.

use std::time::Duration;

use leptos::prelude::*;
use leptos_router::{
    NavigateOptions,
    hooks::{use_location, use_navigate, use_params_map},
    location::{Location, Url},
};
use toolgate_types::Paging;

const PAGE_SIZE: u32 = 25;

/// One parameter of the URL's query. A parameter whose name ends in `after` is a paging cursor, and
/// changing any other parameter drops those.
#[derive(Clone, Copy)]
pub struct Param {
    name: &'static str,
    value: Memo<String>,
    location: StoredValue<Location>,
}

impl Param {
    pub fn new(name: &'static str) -> Self {
        let location = use_location();
        let query = location.query;
        let value = Memo::new(move |_| query.read().get(name).unwrap_or_default());
        Self { name, value, location: StoredValue::new(location) }
    }

    /// Returns the value, which is empty when the parameter is absent. A `loaded` region that reads
    /// it loads again when it changes.
    pub fn get(self) -> String {
        self.value.try_get().unwrap_or_default()
    }

    pub fn optional(self) -> Option<String> {
        Some(self.get()).filter(|value| !value.is_empty())
    }

    /// Asks for the page that starts at this parameter's cursor.
    pub fn paging(self) -> Paging {
        Paging { limit: Some(PAGE_SIZE), cursor: self.optional() }
    }

    /// Returns this page's URL with the parameter set to `value`.
    pub fn href(self, value: &str) -> String {
        let Some(location) = self.location.try_get_value() else { return String::new() };
        let is_cursor = |name: &str| name.ends_with("after");
        let others =
            location.query.get().into_iter().filter(|(name, _)| {
                name != self.name && (is_cursor(self.name) || !is_cursor(name))
            });
        let own = (!value.is_empty()).then(|| (self.name.into(), value.to_owned()));
        let pairs = others
            .chain(own)
            .map(|(name, value)| format!("{}={}", Url::escape(&name), Url::escape(&value)));
        let query = Vec::from_iter(pairs).join("&");
        format!("{}{}{query}", location.pathname.get(), if query.is_empty() { "" } else { "?" })
    }

    /// Returns a callback that sets the parameter, without a new entry in the browser's history.
    pub fn setter(self) -> Callback<String> {
        let navigate = use_navigate();
        Callback::new(move |value: String| {
            let options = NavigateOptions {
                replace: true,
                scroll: false,
                resolve: false,
                ..Default::default()
            };
            navigate(&untrack(|| self.href(&value)), options);
        })
    }
}

/// Draws a view for a parameter of the URL's path, and draws it anew when that changes.
pub fn with_parameter(
    name: &'static str,
    draw: impl Fn(String) -> AnyView + Send + 'static,
) -> AnyView {
    let params = use_params_map();
    let value = Memo::new(move |_| params.read().get(name).unwrap_or_default());
    let view = move || {
        let value = value.get();
        untrack(|| draw(value))
    };
    view.into_any()
}

pub fn search_box(param: Param, label: &'static str) -> AnyView {
    let set = param.setter();
    let timer = StoredValue::new(None::<TimeoutHandle>);
    let typed = move |event| {
        let value = event_target_value(&event);
        let next =
            set_timeout_with_handle(move || _ = set.try_run(value), Duration::from_millis(200));
        if let Some(earlier) =
            timer.try_update_value(|timer| std::mem::replace(timer, next.ok())).flatten()
        {
            earlier.clear();
        }
    };
    let value = untrack(|| param.get());
    view! {
        <div class="field search">
            <input type="search" aria-label=label placeholder=label value=value disabled=super::Hydrated::not_yet() on:input=typed />
        </div>
    }
    .into_any()
}

/// Draws a row of links that set `param`, one for each `(value, label)`. The one whose value is
/// `""` is the default.
pub fn filters(
    param: Param,
    label: &'static str,
    choices: &'static [(&'static str, &'static str)],
) -> AnyView {
    let links = choices.iter().map(|&(value, text)| link(param, value.to_owned(), text, ""));
    view! { <nav class="filters" aria-label=label>{links.collect_view()}</nav> }.into_any()
}

/// Links to the first page and to the one at `next`. The browser's Back leads to the previous.
pub fn pager(cursor: Param, next: Option<String>) -> AnyView {
    let first =
        cursor.optional().map(|_| link(cursor, String::new(), "First page", "button small"));
    let next = next.map(|next| link(cursor, next, "Next page", "button small"));
    view! { <div class="actions end pager">{first}{next}</div> }.into_any()
}

fn link(param: Param, value: String, text: &'static str, class: &'static str) -> AnyView {
    let own = value.clone();
    let current = move || (param.get() == own).then_some("true");
    view! { <a class=class href=move || param.href(&value) aria-current=current data-noscroll="">{text}</a> }.into_any()
}

/// A table's search, filters and buttons, in one wrapping row.
pub fn toolbar(left: Vec<AnyView>, right: Vec<AnyView>) -> AnyView {
    view! { <div class="toolbar"><div class="actions">{left}</div><div class="actions">{right}</div></div> }.into_any()
}
