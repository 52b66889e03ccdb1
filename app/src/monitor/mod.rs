//! The Monitor tab: what has happened to an application since its launch.

mod api;
pub mod calls;
mod changes;
mod drift;
mod live;
pub mod sentence;
#[cfg(feature = "ssr")]
mod summary;
#[cfg(feature = "ssr")]
mod wording;

use leptos::prelude::*;

use crate::applications::with_application;

#[component]
pub fn MonitorTab() -> impl IntoView {
    with_application(|id| {
        live::follow(id);
        view! { <div class="stack">{changes::section(id)}{drift::section(id)}{calls::section(id)}</div> }.into_any()
    })
}
