//! The simulator's checks of rules and rate limits, for a call that its caller's roles allow.

use toolgate_types::{Otherwise, Simulation};

use super::go_on;
use crate::{
    access::{
        approvals::call::MAX_ARGUMENT_BYTES,
        controls::{Controls, Holder, pace, unreadable},
    },
    mcp::arguments::Arguments,
};

/// With no `arguments`, a rule that has conditions is named, and does not count against the call.
pub(super) fn apply(
    simulation: Simulation,
    controls: &Controls,
    tool: &str,
    holder: Holder<'_>,
    arguments: Option<&str>,
) -> Simulation {
    let read = Arguments::parse(arguments.unwrap_or("{}"));
    let is_too_large = arguments.is_some_and(|text| text.len() > MAX_ARGUMENT_BYTES);
    let (mut findings, mut strictest, mut is_open) = (Vec::new(), None, false);
    for rule in controls.rules_for(tool, holder.roles) {
        let name = &rule.terms.name;
        if arguments.is_none() && !rule.terms.require.is_empty() {
            is_open = true;
            findings.push((
                "rule",
                Ok(format!("The rule “{name}” requires that {}.", rule.requirements())),
            ));
            continue;
        }
        let (outcome, why) =
            match read.as_ref().map_err(Clone::clone).and_then(|it| rule.objection(it)) {
                Ok(None) => {
                    findings.push(("rule", Ok(format!("The arguments meet the rule “{name}”."))));
                    continue;
                }
                Ok(Some(why)) if is_too_large => (Otherwise::Deny, why),
                Ok(Some(why)) => (rule.outcome_for(holder), why),
                Err(ambiguous) => (Otherwise::Deny, unreadable(&ambiguous)),
            };
        let effect = match outcome {
            Otherwise::Confirm => "It asks for the caller's own confirmation.",
            Otherwise::Approve => "It asks for another person's approval.",
            Otherwise::Deny => "It denies the call.",
        };
        strictest = strictest.max(Some(outcome));
        findings.push(("rule", Err(format!("{why} {effect}"))));
    }
    let limits = controls.limits_for(tool, holder.roles);
    findings.extend(limits.map(|limit| {
        ("rate", Ok(format!("It counts towards a limit of {}.", pace(&limit.terms))))
    }));

    let mut simulation = go_on(simulation, findings);
    simulation.needs_approval = strictest.is_some_and(|outcome| outcome != Otherwise::Deny);
    simulation.depends_on_arguments = is_open && strictest != Some(Otherwise::Deny);
    if simulation.depends_on_arguments {
        simulation
            .reason
            .push_str(" A rule has conditions on the arguments: give some to try them.");
    }
    simulation
}
