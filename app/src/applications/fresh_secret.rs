//! Carries a new introspection secret to the Setup tab, which shows it once.

use leptos::prelude::*;
use toolgate_types::ServerId;

/// An introspection secret that was just made. Toolgate keeps only its hash, so it lives here, in
/// the browser's memory, until the admin leaves the application.
#[derive(Clone, Copy)]
pub struct FreshSecret(RwSignal<Option<(ServerId, String)>>);

impl FreshSecret {
    pub fn provide() {
        provide_context(Self(RwSignal::new(None)));
    }

    pub fn current() -> Self {
        use_context().unwrap_or_else(|| Self(RwSignal::new(None)))
    }

    /// Returns the secret, if it is this application's.
    pub fn of(self, id: ServerId) -> Option<String> {
        self.0.get().filter(|(owner, _)| *owner == id).map(|(_, secret)| secret)
    }

    pub fn keep(self, id: ServerId, secret: String) {
        self.0.set(Some((id, secret)));
    }

    pub(super) fn forget(self) {
        self.0.try_set(None);
    }
}
