//! The setup checklist has six steps, from registering an application to activating it.

use sqlx::PgConnection;
use toolgate_types::{Checklist, Server, ServerId, ServerState, SetupStep, Time, Transition};

use super::{
    facts::{Facts, count},
    problems,
};
use crate::{Result, Staff, catalog::snapshot::Snapshot};

const DEFAULT_ROLE: &str = "Default role";
const ACTIVATE: &str = "Activate";

pub async fn checklist(staff: &Staff, id: ServerId) -> Result<Checklist> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    load(&mut db, &server, staff.service().now()).await
}

pub(super) async fn load(db: &mut PgConnection, server: &Server, now: Time) -> Result<Checklist> {
    let facts = Facts::of(db, server.id, now).await?;

    let scopes = server.scopes_supported.len() as i64;
    let outcomes = [
        ("Register", Ok(format!("Registered at {}.", server.resource_url))),
        match facts.tools {
            0 if server.is_behind_gateway() => ("Tool inventory", Err("Scan the server.".into())),
            0 => ("Tool inventory", Err("Scan the server, start its SDK, or add a tool.".into())),
            tools => ("Tool inventory", Ok(format!("{} known.", count(tools, "tool")))),
        },
        match scopes {
            0 => ("Define scopes", Err("Apply the suggested policy, or create a scope.".into())),
            _ => ("Define scopes", Ok(format!("{} defined.", count(scopes, "scope")))),
        },
        match (facts.tools, facts.unmapped) {
            (0, _) => ("Map tools", Err("There are no tools to map yet.".into())),
            (_, 0) => ("Map tools", Ok("Each tool has a scope or is public.".into())),
            (_, left) => ("Map tools", Err(format!("{} without a scope.", count(left, "tool")))),
        },
        (DEFAULT_ROLE, who_gets_in(&facts)),
        match server.state {
            ServerState::Ready => (ACTIVATE, Ok("Launched.".into())),
            ServerState::ScanFailed => (ACTIVATE, Err(server.after_a_failed_scan().into())),
            _ => (ACTIVATE, Err("Nobody gets a token until you launch.".into())),
        },
    ];
    // Roles that have scopes and open no tool only warn, since the tools may be yet to come.
    let only_warns = facts.default_has_scope || facts.someone_has_scope || facts.someone_opens_tool;
    let steps: Vec<_> = (1..)
        .zip(outcomes)
        .map(|(step, (name, outcome)): (_, (_, Result<String, String>))| SetupStep {
            step,
            name: name.to_owned(),
            complete: outcome.is_ok(),
            stops_launch: outcome.is_err()
                && name != ACTIVATE
                && !(name == DEFAULT_ROLE && only_warns),
            detail: outcome.unwrap_or_else(|advice| advice),
        })
        .collect();
    let allowed = server.state.after(Transition::Activated).is_some();
    Ok(Checklist { can_activate: allowed && !steps.iter().any(|step| step.stops_launch), steps })
}

fn who_gets_in(facts: &Facts) -> Result<String, String> {
    match (facts.empty_default_role(), &facts.default_role) {
        (Some(role), _) => Err(problems::empty_default_role(role)),
        (None, Some(role)) if facts.default_has_scope => {
            Ok(format!("People get {role} at sign-in."))
        }
        _ if facts.someone_opens_tool => Ok("Only people given a role get in.".into()),
        _ if facts.has_public_tool && facts.someone_has_scope => {
            Ok("People can call the public tools.".into())
        }
        _ => Err(problems::NOBODY_GETS_IN.into()),
    }
}

/// Names the steps before Activate that are unmet, by the given test.
pub(super) fn unmet(steps: &[SetupStep], is_unmet: fn(&SetupStep) -> bool) -> Vec<String> {
    let unmet = steps.iter().filter(|step| step.name != ACTIVATE && is_unmet(step));
    unmet.map(|step| step.name.clone()).collect()
}
