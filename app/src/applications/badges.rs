//! The badges that show an application's state.

use leptos::prelude::*;
use toolgate_types::{ProblemKey, Server, ServerProblem, ServerState};

use crate::ui::{Badge, Tone};

/// *Launched* is green only while the application has no problems.
pub fn badges(server: &Server, problems: &[ServerProblem]) -> AnyView {
    let is_launched = server.state.is_ready();
    let has_own_badge = |problem: &ServerProblem| {
        matches!(problem.key, ProblemKey::Paused | ProblemKey::NotEnforcing)
    };
    let launched_tone = if problems.is_empty() { Tone::Success } else { Tone::Neutral };
    let badges = [
        (is_launched && !server.paused, launched_tone, "Launched"),
        (is_launched && !problems.iter().all(has_own_badge), Tone::Warning, "Needs attention"),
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
