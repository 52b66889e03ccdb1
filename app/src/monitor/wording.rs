//! A drift event in an admin's words: what changed, who did it, and what follows.

use leptos_router::location::Url;
use serde_json::json;
use toolgate_types::{Drift, DriftEvent, OnToolChange, Server, ToolDefinition};

use super::{api::Event, sentence::Sentence};
use crate::ui::{count, former};

pub fn describe(server: &Server, event: &DriftEvent) -> Event {
    let tab =
        |label: &str, path: &str| (label.to_owned(), format!("/applications/{}/{path}", server.id));
    let tool = |name| tab("Review tool", &format!("scopes?q={}", Url::escape(name)));
    let (template, follows, link): (String, String, _) = match &event.drift {
        Drift::ScopeDeleted { tools_affected, .. } => (
            "{who} deleted the scope {prior_scope_id}.".into(),
            match usize::try_from(*tools_affected).unwrap_or_default() {
                0 => "No tool was mapped to it.".into(),
                tools => format!(
                    "It gave access to {}. A tool left with no scope is denied, unless it is \
                     public.",
                    count(tools, "tool")
                ),
            },
            tab("Review scopes", "scopes"),
        ),
        Drift::ToolUnmapped { tool_name, .. } => (
            "{who} took the last scope, {prior_scope_id}, from {tool_name}.".into(),
            "Nobody can call it until it has a scope or is public.".into(),
            tool(tool_name),
        ),
        Drift::DefaultRoleDisabled { .. } => (
            "{who} switched off the default role, {prior_default_role}.".into(),
            "First-time users get no role. People who already have one keep it.".into(),
            tab("Review access", "access"),
        ),
        Drift::DefaultRoleChanged { .. } => (
            "{who} changed the default role from {prior_default_role} to {new_default_role}."
                .into(),
            "First-time users get the new role. People who already have one keep it.".into(),
            tab("Review access", "access"),
        ),
        Drift::SecretRotated { .. } => (
            "{who} rotated the introspection secret.".into(),
            "The MCP server needs the new secret to check tokens.".into(),
            tab("Open setup", "setup"),
        ),
        Drift::ToolMadePublic { tool_name } => (
            "{who} made {tool_name} public.".into(),
            "It needs no role. Every person and agent who is not blocked can call it.".into(),
            tool(tool_name),
        ),
        Drift::ToolMadePrivate { tool_name } => (
            "{who} made {tool_name} private.".into(),
            "Only those who hold one of its scopes can call it. If it has none, nobody can.".into(),
            tool(tool_name),
        ),
        Drift::ToolDeleted { .. } => (
            "{who} deleted the tool {tool_name}.".into(),
            "Nobody can call it. If the MCP server still offers it, it comes back with no scope."
                .into(),
            tab("Review scopes", "scopes"),
        ),
        Drift::ToolScopesChanged { tool_name, prior_scopes, new_scopes } => (
            "{who} changed the scopes of {tool_name}.".into(),
            format!(
                "Whoever holds {} can call it. Before, it took {}.",
                new_scopes.join(" or "),
                prior_scopes.join(" or ")
            ),
            tool(tool_name),
        ),
        Drift::RoleChanged { prior_name, new_name, prior_scopes, new_scopes } => (
            match prior_name == new_name {
                true => "{who} edited the role {new_name}.",
                false => "{who} renamed the role {prior_name} to {new_name}.",
            }
            .into(),
            role_change(prior_scopes, new_scopes),
            tab("Review access", "access"),
        ),
        Drift::RoleDeleted { .. } => (
            "{who} deleted the role {role_name}.".into(),
            "Those who held it keep only the tools that their other roles give.".into(),
            tab("Review access", "access"),
        ),
        Drift::FamilyScopeChanged { family, new_scope, .. } => (
            match new_scope {
                Some(_) => {
                    format!("{{who}} opened the server's {family} to the scope {{new_scope}}.")
                }
                None => format!("{{who}} closed the server's {family}."),
            },
            match new_scope {
                Some(_) => "Only those who hold that scope can use them.",
                None => "Nobody can use them.",
            }
            .into(),
            tab("Open setup", "setup"),
        ),
        Drift::CallRuleChanged { before, after, .. } => {
            let (verb, follows) = control_change(before, after);
            (
                format!("{{who}} {verb} the rule {{rule_name}}."),
                follows,
                tab("Review rules", "access?view=rules"),
            )
        }
        Drift::RateLimitChanged { before, after } => {
            let (verb, follows) = control_change(before, after);
            (
                format!("{{who}} {verb} a rate limit."),
                follows,
                tab("Review limits", "access?view=rules"),
            )
        }
        Drift::ToolAdded { tool_name } => (
            "The MCP server added the tool {tool_name}.".into(),
            "A tool is denied until it has a scope or is public.".into(),
            tool(tool_name),
        ),
        Drift::ToolRemoved { tool_name } => (
            "The MCP server no longer offers {tool_name}.".into(),
            "It is marked as missing, and keeps its scopes in case it returns.".into(),
            tool(tool_name),
        ),
        Drift::InstructionsChanged { before, .. } => (
            match before {
                Some(_) => "The MCP server gave instructions that differ from the approved ones.",
                None => "The MCP server gave instructions, where none were approved.",
            }
            .into(),
            match server.on_tool_change {
                OnToolChange::Hold => {
                    "Until an admin approves new instructions, a client that would be given them \
                     connects with none."
                }
                OnToolChange::Notify => {
                    "This application passes changed instructions on to clients."
                }
            }
            .into(),
            tab("Review instructions", "setup#instructions"),
        ),
        Drift::ToolChanged { tool_name, before, after, seen_only_by } => {
            let parts = changed_parts(before, after);
            let whom = match seen_only_by.as_deref() {
                None => "",
                Some("") => " for some clients",
                Some(_) => " for {seen_only_by}",
            };
            let follows = match (server.on_tool_change, seen_only_by) {
                (OnToolChange::Hold, None) => {
                    "A changed tool is denied until an admin approves it."
                }
                (OnToolChange::Hold, Some(_)) => {
                    "That alone denies no call. Until an admin approves such a variant, the tool is \
                     hidden from whoever would be shown it."
                }
                (OnToolChange::Notify, _) => {
                    "This application lets people go on calling a changed tool."
                }
            };
            let template = format!("The MCP server changed the {parts} of {{tool_name}}{whom}.");
            (template, follows.into(), tool(tool_name))
        }
    };
    let stored = json!(event.drift);
    let what = Sentence::fill(&template, |key| match key {
        "who" => former(
            event.occurred_by_email.as_deref().unwrap_or("Toolgate"),
            event.occurred_by_deleted,
        ),
        key => stored["event_payload"][key].as_str().unwrap_or_default().to_owned(),
    });
    let dismissed = event.dismissed_at.is_some();
    Event {
        id: event.id,
        what,
        follows,
        link,
        caused_by: event.caused_by,
        at: event.occurred_at,
        dismissed,
    }
}

/// What was done to a rule or a limit, and what holds since.
fn control_change(before: &Option<String>, after: &Option<String>) -> (&'static str, String) {
    match (before, after) {
        (Some(before), Some(after)) => ("changed", format!("{after} Before: {before}")),
        (Some(before), None) => ("deleted", format!("This no longer holds: {before}")),
        (None, after) => ("added", after.clone().unwrap_or_default()),
    }
}

fn role_change(before: &[String], after: &[String]) -> String {
    let sentence = |verb: &str, these: &[String], others: &[String]| {
        let only = these.iter().filter(|scope| !others.contains(scope));
        let only = Vec::from_iter(only.map(String::as_str));
        let noun = if only.len() == 1 { "scope" } else { "scopes" };
        (!only.is_empty()).then(|| format!("The role {verb} the {noun} {}.", only.join(", ")))
    };
    let sentences = [sentence("gained", after, before), sentence("lost", before, after)];
    match Vec::from_iter(sentences.into_iter().flatten()).join(" ") {
        none if none.is_empty() => "Nobody gains or loses a tool.".to_owned(),
        some => some,
    }
}

fn changed_parts(before: &ToolDefinition, after: &ToolDefinition) -> String {
    let parts = [
        (before.title != after.title, "title"),
        (before.description != after.description, "description"),
        (before.input_schema != after.input_schema, "input schema"),
        (before.output_schema != after.output_schema, "output schema"),
        (before.annotations != after.annotations, "hints"),
        (before.ui_links != after.ui_links, "user interface link"),
    ];
    let parts: Vec<_> = parts.into_iter().filter(|part| part.0).map(|part| part.1).collect();
    match parts.as_slice() {
        [] => "definition".to_owned(),
        [only] => (*only).to_owned(),
        [most @ .., last] => format!("{} and {last}", most.join(", ")),
    }
}
