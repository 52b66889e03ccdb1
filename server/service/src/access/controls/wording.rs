//! Controls as sentences.

use serde_json::Value;
use toolgate_types::{Condition, NewCallRule, NewRateLimit, Operator, Otherwise, Per};

use super::{Control, Coverage, Names};
use crate::mcp::arguments::Ambiguous;

/// How many values of a list a caller is told.
const TOLD_VALUES: usize = 10;

/// Says all that a control does, so two that do different things have different sentences.
pub(crate) fn sentence(control: &Control, names: &Names) -> String {
    let coverage = control.coverage();
    let tools = tools(coverage, names);
    let main = match control {
        Control::Rule(rule) => {
            let outcome = match rule.otherwise {
                Otherwise::Confirm => "needs the caller's own confirmation",
                Otherwise::Approve => "needs another person's approval",
                Otherwise::Deny => "is denied",
            };
            let unless = match conditions(rule, usize::MAX).as_str() {
                "" => String::new(),
                conditions => format!(" unless {conditions}"),
            };
            format!("A call of {tools} {outcome}{unless}.")
        }
        Control::Limit(limit) => {
            let who = match limit.per {
                Per::Caller => "Each person or agent",
                Per::Application => "All callers together",
            };
            format!(
                "{who} may make {} of {tools} in {}.",
                counted(limit.calls, "call"),
                period(limit.seconds)
            )
        }
    };
    match names.roles_of(coverage).as_slice() {
        [] => main,
        roles => format!("{main} Whoever holds {} is exempt.", either(roles)),
    }
}

/// A limit's numbers: "100 calls in 1 minute for each caller".
pub(crate) fn pace(limit: &NewRateLimit) -> String {
    let whom = match limit.per {
        Per::Caller => "each caller",
        Per::Application => "all callers together",
    };
    format!("{} in {} for {whom}", counted(limit.calls, "call"), period(limit.seconds))
}

/// Tells a caller or an approver why a rule applies. It holds nothing of the call's arguments, since it
/// goes into the call log.
pub(super) fn objection(rule: &NewCallRule, failed: Option<&Condition>) -> String {
    let name = &rule.name;
    match (&rule.message, failed) {
        (Some(message), _) => {
            let stop = if message.ends_with(char::is_alphanumeric) { "." } else { "" };
            format!("The rule “{name}” says: {message}{stop}")
        }
        (None, Some(failed)) => {
            format!("The rule “{name}” requires that {}.", condition(failed, TOLD_VALUES))
        }
        (None, None) => format!("The rule “{name}” covers every such call."),
    }
}

pub(super) fn requirements(rule: &NewCallRule) -> String {
    conditions(rule, TOLD_VALUES)
}

pub(crate) fn unreadable(Ambiguous(why): &Ambiguous) -> String {
    format!("A rule covers this call, and its arguments could be read in more than one way: {why}.")
}

fn tools(coverage: Coverage<'_>, names: &Names) -> String {
    let scope = names.scope_of(coverage).map(|scope| format!("any tool of the scope {scope}"));
    match Vec::from_iter(coverage.tools.iter().cloned().chain(scope)).as_slice() {
        [] => "any tool".to_owned(),
        tools => either(tools),
    }
}

fn conditions(rule: &NewCallRule, most_values: usize) -> String {
    Vec::from_iter(rule.require.iter().map(|one| condition(one, most_values))).join(", and ")
}

fn condition(
    Condition { argument, op, value, optional }: &Condition,
    most_values: usize,
) -> String {
    let name = argument.strip_prefix('/').unwrap_or(argument);
    let all = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    let spell = |one: &Value| match (one, op) {
        (Value::String(text), Operator::OneOf | Operator::NoneOf | Operator::Matches) => {
            format!("“{text}”")
        }
        (Value::String(text), _) => text.clone(),
        (other, _) => other.to_string(),
    };
    let rest = all.len().saturating_sub(most_values);
    let more = (rest > 0).then(|| format!("{rest} more"));
    let values = either(&Vec::from_iter(all.iter().take(most_values).map(spell).chain(more)));
    let test = match op {
        Operator::OneOf => format!("is {values}"),
        Operator::NoneOf => format!("is not {values}"),
        Operator::WithinFolder => format!("is a full path within {values}"),
        Operator::HostIn => format!("is a URL at {values}"),
        Operator::Matches => format!("matches {values}"),
        Operator::AtMost => format!("is at most {values}"),
        Operator::AtLeast => format!("is at least {values}"),
        Operator::Absent => return format!("{name} is left out"),
    };
    format!("{name}{} {test}", if *optional { ", if given," } else { "" })
}

/// "a, b or c".
fn either(names: &[String]) -> String {
    match names {
        [most @ .., last] if !most.is_empty() => format!("{} or {last}", most.join(", ")),
        _ => names.concat(),
    }
}

fn counted(number: i64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn period(seconds: i64) -> String {
    let units = [(86_400, "day"), (3_600, "hour"), (60, "minute")];
    let (length, unit) =
        units.into_iter().find(|(length, _)| seconds % length == 0).unwrap_or((1, "second"));
    counted(seconds / length, unit)
}
