//! What keeps people from using an application, each with the way to its cure.

use std::time::Duration;

use leptos::prelude::*;
use toolgate_types::{ProblemKey, ServerId, ServerProblem};

/// How often a page asks whether the problems have changed.
pub const POLL_PERIOD: Duration = Duration::from_secs(10);

/// Draws the problems, each with a link to the page where it is cured.
pub fn with_links(id: ServerId, problems: &[ServerProblem]) -> AnyView {
    with_cures(problems, &|key| link(id, key))
}

/// Draws the problems, each beside what `cure` gives for it. With none, it draws nothing.
pub fn with_cures(problems: &[ServerProblem], cure: &dyn Fn(ProblemKey) -> AnyView) -> AnyView {
    if problems.is_empty() {
        return ().into_any();
    }
    let items = problems.iter().map(|problem| {
        let class = match problem.key {
            ProblemKey::NotLaunched => "alert",
            ProblemKey::NotEnforcing => "alert danger",
            _ => "alert warning",
        };
        view! { <li class=class><p>{without_field_names(&problem.message)}</p>{cure(problem.key)}</li> }
    });
    view! { <ul class="problems" aria-label="Problems">{items.collect_view()}</ul> }.into_any()
}

pub fn link(id: ServerId, key: ProblemKey) -> AnyView {
    let (label, place) = match key {
        ProblemKey::NotLaunched => ("Continue to launch", "setup"),
        ProblemKey::Paused => ("Go to resume it", "setup#health"),
        ProblemKey::UpstreamDown | ProblemKey::ValidationFailed => ("Check it", "setup#health"),
        ProblemKey::UpstreamCredential => ("Give it a credential", "setup#credentials"),
        ProblemKey::NotEnforcing | ProblemKey::OldSecret => {
            ("See what the SDK needs", "setup#connect")
        }
        ProblemKey::ScanFailed | ProblemKey::ManifestRefused | ProblemKey::NoTools => {
            ("Go to discovery", "setup#tools")
        }
        ProblemKey::RuleArgumentMissing => ("Go to the rules", "access?view=rules"),
        ProblemKey::ToolsHeld => ("Read the changes", "monitor"),
        ProblemKey::NobodyHasAccess | ProblemKey::EmptyDefaultRole => ("Let people in", "access"),
    };
    view! { <a class="button small" href=format!("/applications/{id}/{place}")>{label}</a> }
        .into_any()
}

/// A failed scan names the API's field for a token, which the console has a labelled box for.
pub fn without_field_names(message: &str) -> String {
    message.replace(" as `mcp_token`", "")
}
