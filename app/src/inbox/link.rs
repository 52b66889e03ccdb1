//! The top bar's link to the inbox, with the number of things that wait.

use std::time::Duration;

use leptos::{prelude::*, task::spawn_local};
use leptos_router::hooks::use_location;
use toolgate_types::{InboxState, ProblemKind};

use super::api;

const POLL_PERIOD: Duration = Duration::from_secs(3);

/// The inbox's state as the server last gave it.
#[derive(Clone, Copy)]
pub struct InboxWatch(pub(super) RwSignal<InboxState>);

impl InboxWatch {
    /// Asks while the tab is in view. A failure clears the marker, so the inbox loads again and tells
    /// of it. Any other page is left as it is.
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
                let state = api::state().await;
                let has_ended =
                    state.as_ref().is_err_and(|it| it.0.kind == ProblemKind::Unauthenticated);
                watch.0.try_set(state.unwrap_or_default());
                is_asking.try_set_value(has_ended);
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
