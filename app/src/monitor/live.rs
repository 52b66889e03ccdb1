//! Refreshes the page when the server says that something has happened to an application.

use std::time::Duration;

use futures::{
    StreamExt,
    future::{AbortHandle, Abortable},
};
use gloo_net::eventsource::futures::EventSource;
use leptos::{ev, prelude::*, task::spawn_local};
use toolgate_types::ServerId;

use crate::data::Console;

const RETRY: Duration = Duration::from_secs(3);

/// Listens for as long as the calling view lives.
pub fn follow(id: ServerId) {
    let Some(console) = Console::current() else { return };
    let reconnect = ArcTrigger::new();
    Effect::new(move || {
        reconnect.track();
        // Browsers allow six connections to a host, so a hidden tab gives its own back.
        let again = reconnect.clone();
        let listener = window_event_listener(ev::visibilitychange, move |_| again.notify());
        let (connection, registration) = AbortHandle::new_pair();
        on_cleanup(move || {
            listener.remove();
            connection.abort();
        });
        if document().hidden() {
            return;
        }
        let again = reconnect.clone();
        spawn_local(async move {
            if Abortable::new(listen(id, console), registration).await.is_ok() {
                // This finds out whether the login has ended or Toolgate is away, and says so.
                console.refresh().await;
                set_timeout(move || again.notify(), RETRY);
            }
        });
    });
}

/// Refreshes the page at each message, and returns when the stream ends or fails. The caller then
/// reconnects, since a browser would not do so by itself after a proxy's error page.
async fn listen(id: ServerId, console: Console) -> Option<()> {
    let mut source = EventSource::new(&format!("/applications/{id}/events")).ok()?;
    let mut messages = source.subscribe("message").ok()?;
    loop {
        messages.next().await?.ok()?;
        console.refresh().await;
    }
}
