//! What a control must be to be saved.

use std::ops::RangeInclusive;

use sqlx::PgConnection;
use toolgate_types::{Problem, ProblemKind, Server};

use super::{Control, Names, condition::Test};
use crate::{Result, platform::input};

const MAX_CONDITIONS: usize = 20;
const CALLS: RangeInclusive<i64> = 1..=1_000_000_000;
const SECONDS: RangeInclusive<i64> = 1..=31 * 24 * 60 * 60;

/// Gives the control as it is stored. It may go on naming a tool that is gone, if `before` did.
pub(super) async fn checked(
    db: &mut PgConnection,
    server: &Server,
    names: &Names,
    control: Control,
    before: Option<&Control>,
) -> Result<Control> {
    if !server.is_behind_gateway() {
        return Err(Problem::new(
            ProblemKind::Invalid,
            "A server with an SDK cannot enforce rules or rate limits, since Toolgate does not see \
             its calls. Register it behind the gateway.",
        ));
    }
    let control = control.tidied();
    match &control {
        Control::Rule(rule) => {
            input::name("name", &rule.name)?;
            input::prose("message", rule.message.as_deref().unwrap_or_default())?;
            if rule.require.len() > MAX_CONDITIONS {
                let limit = format!("must hold at most {MAX_CONDITIONS} conditions.");
                return Err(Problem::invalid("require", limit));
            }
            for (place, condition) in rule.require.iter().enumerate() {
                Test::of(condition).and_then(|test| test.prove()).map_err(|(field, why)| {
                    Problem::invalid(&format!("require[{place}].{field}"), why)
                })?;
            }
        }
        Control::Limit(limit) if !CALLS.contains(&limit.calls) => {
            return Err(Problem::invalid("calls", "must be from 1 to 1000000000."));
        }
        Control::Limit(limit) if !SECONDS.contains(&limit.seconds) => {
            return Err(Problem::invalid("seconds", "must be from 1 to 2678400 (31 days)."));
        }
        Control::Limit(_) => {}
    }
    let coverage = control.coverage();
    if coverage.scope.is_some_and(|scope| !names.scopes.contains_key(&scope)) {
        return Err(Problem::invalid("scope_id", "is not a scope of this server."));
    }
    if coverage.except_roles.iter().any(|role| !names.roles.contains_key(role)) {
        return Err(Problem::invalid(
            "except_role_ids",
            "holds one that is not a role of this server.",
        ));
    }
    // A misspelt name would leave its tool unguarded, with nothing to show for it.
    let named_before = before.map_or(&[][..], |before| before.coverage().tools);
    let new = coverage.tools.iter().filter(|tool| named_before.binary_search(tool).is_err());
    let unknown = sqlx::query_scalar!(
        "SELECT min(named) FROM unnest($2::text[]) AS named
         WHERE NOT EXISTS (SELECT FROM tools WHERE rs_id = $1 AND name = named)",
        server.id.0,
        &Vec::from_iter(new.map(|tool| tool.replace('\0', "\u{fffd}")))
    );
    match unknown.fetch_one(db).await? {
        Some(tool) => Err(Problem::invalid(
            "tools",
            format!("names {tool:.200?}, which is not a tool of this server."),
        )),
        None => Ok(control),
    }
}
