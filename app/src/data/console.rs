//! The state that all signed-in pages share: how to reload their data, whether Toolgate answers,
//! and the current toast.

use std::{sync::Arc, time::Duration};

use futures::future::LocalBoxFuture;
use leptos::{prelude::*, task::spawn_local};
use toolgate_types::ProblemKind;

use super::Failure;
use crate::ui::start_leaving;

pub(super) type Reload = Arc<dyn Fn() -> LocalBoxFuture<'static, ()> + Send + Sync>;

#[derive(Clone, Copy)]
pub struct Console {
    reloads: StoredValue<Vec<Reload>>,
    offline: RwSignal<bool>,
    toast: RwSignal<Option<String>>,
}

impl Console {
    pub fn provide() -> Self {
        let console = Self {
            reloads: StoredValue::default(),
            offline: RwSignal::new(false),
            toast: RwSignal::new(None),
        };
        provide_context(console);
        console
    }

    /// Returns the shared state, or `None` on the pages that need no login.
    pub fn current() -> Option<Self> {
        use_context()
    }

    /// The message to show over any page: that Toolgate is not answering, or else the current
    /// toast.
    pub fn notice(self) -> Option<String> {
        let offline = "Toolgate is not answering. This page may be out of date.";
        self.offline.get().then(|| offline.to_owned()).or(self.toast.get())
    }

    pub(super) fn toast(self, text: String) {
        self.toast.try_set(Some(text));
        set_timeout(move || _ = self.toast.try_set(None), Duration::from_secs(8));
    }

    /// Loads everything on the screen again.
    pub async fn refresh(self) {
        for reload in self.reloads.try_get_value().unwrap_or_default() {
            reload().await;
        }
    }

    /// Runs `reload` at each refresh, for as long as the calling component lives.
    pub(super) fn on_refresh(self, reload: Reload) {
        self.reloads.update_value(|reloads| reloads.push(reload.clone()));
        on_cleanup(move || {
            self.reloads.try_update_value(|all| all.retain(|other| !Arc::ptr_eq(other, &reload)));
        });
    }

    /// Notes from a call's outcome whether Toolgate answers. If the login has expired, it sends the
    /// browser to sign in, and from there back to this page.
    pub(super) fn observe(self, failure: Option<&Failure>) {
        let kind = failure.map(|failure| failure.0.kind);
        self.offline.try_set(kind == Some(ProblemKind::Unavailable));
        if kind == Some(ProblemKind::Unauthenticated) && !cfg!(feature = "ssr") {
            let location = window().location();
            let here =
                location.pathname().unwrap_or_default() + &location.search().unwrap_or_default();
            let next = web_sys::js_sys::encode_uri_component(&here);
            start_leaving(&format!("/login?next={}", String::from(next)));
        }
    }
}

/// Calls `changed` at intervals while the page is in view, and refreshes the page when it answers
/// `true`. `changed` returns `None` to skip asking the server that time.
pub fn poll<Fut>(every: Duration, changed: impl Fn() -> Option<Fut> + Copy + 'static)
where
    Fut: Future<Output = Result<bool, Failure>> + 'static,
{
    let Some(console) = Console::current() else { return };
    let asking = StoredValue::new(false);
    let tick = move || {
        if document().hidden() || asking.try_get_value() != Some(false) {
            return;
        }
        let Some(answer) = changed() else { return };
        asking.set_value(true);
        spawn_local(async move {
            let answer = answer.await;
            console.observe(answer.as_ref().err());
            if answer == Ok(true) {
                console.refresh().await;
            }
            asking.try_set_value(false);
        });
    };
    Effect::new(move || {
        if let Ok(timer) = set_interval_with_handle(tick, every) {
            on_cleanup(move || timer.clear());
        }
    });
}
