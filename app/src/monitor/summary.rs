//! What the tab says of the whole: what waits for an admin, and how much of a list is on view.

use toolgate_types::{DriftCause, DriftFilter, OpenDrift, Paging, Server};

use crate::ui::count;

/// Says what waits for an admin on this tab. It is empty if nothing does.
pub fn waiting(changed_tools: usize, instructions_changed: bool, open: OpenDrift) -> String {
    let mut lines = Vec::new();
    if changed_tools > 0 {
        let verb = if changed_tools == 1 { "waits" } else { "wait" };
        lines.push(format!("{} {verb} for your approval.", count(changed_tools, "changed tool")));
    }
    if instructions_changed {
        lines.push("The server's changed instructions wait for your approval.".to_owned());
    }
    for (events, whom) in [(open.by_server, "the server"), (open.by_admin, "an admin")] {
        let verb = if events == 1 { "has" } else { "have" };
        let changes = count(usize::try_from(events).unwrap_or_default(), "change");
        lines.extend(
            (events > 0).then(|| format!("{changes} by {whom} {verb} not been dismissed.")),
        );
    }
    lines.join(" ")
}

pub fn events_shown(shown: usize, filter: &DriftFilter, open: OpenDrift) -> String {
    let open = match filter.caused_by {
        Some(DriftCause::Admin) => open.by_admin,
        Some(DriftCause::Server) => open.by_server,
        None => open.by_admin + open.by_server,
    };
    match filter.dismissed {
        Some(_) => format!("Showing {shown} of {open}"),
        None => format!("{open} not dismissed"),
    }
}

/// Says why a page of events is empty, and claims nothing of other pages or filters.
pub fn why_no_events(server: &Server, filter: &DriftFilter, paging: &Paging) -> &'static str {
    match (filter.dismissed, filter.caused_by) {
        _ if !server.state.is_ready() => {
            "Drift is recorded from launch. Finish the Setup tab first."
        }
        _ if paging.cursor.is_some() => {
            "This page is empty. Go to the first page for newer changes."
        }
        (Some(_), None) => "No change is left to dismiss.",
        (Some(_), Some(DriftCause::Admin)) => "No change by an admin is left to dismiss.",
        (Some(_), Some(DriftCause::Server)) => "No change by the server is left to dismiss.",
        (None, None) => "Nothing has drifted since launch.",
        (None, Some(DriftCause::Admin)) => "No change by an admin is recorded since launch.",
        (None, Some(DriftCause::Server)) => "No change by the server is recorded since launch.",
    }
}
