//! The few things that pages ask of the browser itself.

use std::sync::atomic::{AtomicBool, Ordering};

use leptos::prelude::*;

static LEAVING: AtomicBool = AtomicBool::new(false);

/// Whether the WebAssembly has taken over the page. Until then, no button can work.
#[derive(Clone, Copy)]
pub struct Hydrated(ReadSignal<bool>);

impl Hydrated {
    pub fn provide() {
        let (hydrated, set_hydrated) = signal(false);
        provide_context(Self(hydrated));
        Effect::new(move || {
            super::presses::watch();
            set_hydrated.set(true);
            if let Some(body) = document().body() {
                _ = body.set_attribute("data-hydrated", "");
            }
        });
    }

    /// A signal that is true until the page is hydrated, for a button's `disabled` attribute.
    pub fn not_yet() -> Signal<bool> {
        let hydrated = use_context::<Self>();
        Signal::derive(move || hydrated.is_some_and(|hydrated| !hydrated.0.get()))
    }
}

/// Names the browser's tab. `leptos_meta` would write a user's text into the page unescaped.
pub fn set_title(title: Signal<String>) {
    Effect::new(move || document().set_title(&format!("{} · Toolgate", title.read())));
}

/// Loads a path afresh, so that nothing in memory outlives a change of login.
pub async fn leave_for(path: &str) {
    if start_leaving(path) {
        // The button stays busy until the next page is there.
        std::future::pending::<()>().await;
    }
}

/// Starts loading `path`, and returns whether the page is now being left. Only the first call
/// counts, since each later one would cut the loading short and start anew.
pub fn start_leaving(path: &str) -> bool {
    LEAVING.swap(true, Ordering::Relaxed) || window().location().replace(path).is_ok()
}

/// Lets the next [`start_leaving`] count, since the person may refuse the one that is under way.
pub(super) fn allow_leaving_again() {
    LEAVING.store(false, Ordering::Relaxed);
}

/// Goes to another site, such as the identity provider. The browser's Back button returns here.
pub async fn go_to_external(url: &str) {
    if window().location().assign(url).is_ok() {
        std::future::pending::<()>().await;
    }
}
