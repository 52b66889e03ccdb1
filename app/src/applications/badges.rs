//! The badges that show an application's state.

use leptos::prelude::*;
use toolgate_types::{Server, ServerState};

use crate::ui::{Badge, Tone};

pub fn badges(server: &Server) -> AnyView {
    let badges = [
        (server.state.is_ready() && !server.paused, Tone::Success, "Launched"),
        (server.not_enforcing, Tone::Danger, "Not enforcing"),
        (server.paused, Tone::Warning, "Paused"),
        (server.is_not_launched(), Tone::Neutral, "Not launched"),
        (server.is_discovered(), Tone::Info, "Discovered"),
        (server.state == ServerState::ScanFailed, Tone::Danger, "Scan failed"),
    ];
    let shown = badges.into_iter().filter(|badge| badge.0);
    let shown = shown.map(|(_, tone, text)| view! { <Badge tone text /> }).collect_view();
    view! { <span class="badges">{shown}</span> }.into_any()
}
