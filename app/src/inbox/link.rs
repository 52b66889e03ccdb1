//! The top bar's link to the inbox, with the number of things that wait.

use std::time::Duration;

use leptos::{prelude::*, task::spawn_local};
use leptos_router::hooks::use_location;
use toolgate_types::InboxState;

use super::api;

const POLL_PERIOD: Duration = Duration::from_secs(3);

/// The inbox's state as the server last gave it.
#[derive(Clone, Copy)]
pub struct InboxWatch(pub(super) RwSignal<InboxState>);

impl InboxWatch {
    /// Asks while the tab is in view. A failure is left for the page's own data to tell of.
    pub fn provide() -> Self {
        let watch = Self(RwSignal::default());
        provide_context(watch);
        let is_asking = StoredValue::new(false);
        let ask = move || {
            if document().hidden() || is_asking.try_get_value() != Some(false) {
                return;
            }
            is_asking.set_value(true);
            spawn_local(async move {
                _ = api::state().await.map(|state| watch.0.try_set(state));
                is_asking.try_set_value(false);
            });
        };
        Effect::new(move || {
            ask();
            if let Ok(timer) = set_interval_with_handle(ask, POLL_PERIOD) {
                on_cleanup(move || timer.clear());
            }
        });
        watch
    }

    pub fn link(self) -> AnyView {
        let path = use_location().pathname;
        let number = move || match self.0.read().waiting {
            0 => None,
            few @ ..100 => Some(few.to_string()),
            _ => Some("99+".to_owned()),
        };
        view! {
            <a class="button quiet small inbox-link" href="/inbox" aria-current=move || (path.get() == "/inbox").then_some("page")>
                "Inbox "{move || number().map(|number| view! { <span class="waiting">{number}</span> })}
            </a>
        }
        .into_any()
    }
}
