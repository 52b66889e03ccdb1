//! Judges how much harm each tool can do: by the admin's choice, by its hints, or by its name.

use std::collections::HashSet;

use toolgate_types::{Problem, SuggestionOptions, Tier, TierBasis, TieredTool, Tool};

use super::names;
use crate::Result;

/// Judges the tools that the server offers.
pub(super) fn judge<'a>(
    tools: &'a [Tool],
    options: &SuggestionOptions,
) -> Result<Vec<(&'a Tool, TieredTool)>> {
    let tools = Vec::from_iter(tools.iter().filter(|tool| !tool.missing));
    let known: HashSet<_> = tools.iter().map(|tool| &tool.name).collect();
    if let Some(name) = options.moves.keys().find(|name| !known.contains(name)) {
        return Err(Problem::invalid(
            "moves",
            format!("names {name:?}, which this server does not offer."),
        ));
    }
    let prefix = names::shared_prefix(tools.iter().map(|tool| tool.name.as_str()));
    let by_name = |tool: &Tool| names::guess(&tool.name, prefix.as_deref());
    let doubts_hints = options.guess && hints_say_nothing(&tools, by_name);

    let judged = tools.into_iter().map(|tool| {
        let (tier, basis) = match (options.moves.get(&tool.name), by_hints(tool)) {
            (Some(tier), _) => (*tier, TierBasis::Moved),
            (None, Some(tier)) if !doubts_hints => (tier, TierBasis::Hints),
            (None, None) if !options.guess => (Tier::Write, TierBasis::Hints),
            (None, hinted) => {
                // A name that says nothing is never read-only, and keeps a hint that is stricter.
                let unknown = hinted.unwrap_or(Tier::Write).max(Tier::Write);
                (by_name(tool).unwrap_or(unknown), TierBasis::Guess)
            }
        };
        (tool, TieredTool { name: tool.name.clone(), tier, basis })
    });
    Ok(judged.collect())
}

/// The tier that a tool claims, or `None` if it claims none.
fn by_hints(tool: &Tool) -> Option<Tier> {
    let hint = |name: &str| tool.annotations.as_ref()?[name].as_bool();
    match (hint("readOnlyHint"), hint("destructiveHint")) {
        (Some(true), _) => Some(Tier::Read),
        (_, Some(true)) => Some(Tier::Admin),
        (Some(false), _) => Some(Tier::Write),
        (None, _) => None,
    }
}

/// Whether several tools all carry the same hints, as a framework's defaults would. A server that
/// calls all its tools read-only is believed, unless one of their names says otherwise.
fn hints_say_nothing(tools: &[&Tool], by_name: impl Fn(&Tool) -> Option<Tier>) -> bool {
    let hinted: HashSet<_> = tools.iter().map(|tool| by_hints(tool)).collect();
    let is_contradicted = || tools.iter().any(|tool| by_name(tool) > Some(Tier::Read));
    tools.len() > 1
        && hinted.len() == 1
        && (!hinted.contains(&Some(Tier::Read)) || is_contradicted())
}
