//! The simulator's answer for an agent.

use std::collections::BTreeSet;

use sqlx::PgConnection;
use toolgate_types::{Problem, RegistrationMode, RoleId, Simulation};

use super::{Call, conclude};
use crate::{
    Result,
    access::{
        agents,
        policy::{Allowed, Denied},
        roles,
    },
};

/// Gives the agent's role too.
pub(super) async fn simulate(
    db: &mut PgConnection,
    call: &Call,
    client_id: &str,
) -> Result<(Simulation, Option<RoleId>)> {
    let agents = agents::all(db, call.server.id).await?;
    let agent = agents
        .into_iter()
        .find(|agent| agent.client_id == client_id)
        .ok_or_else(|| Problem::invalid("email", "is needed, since this client is no agent."))?;
    let role =
        roles::all(db, call.server.id).await?.into_iter().find(|it| Some(it.id) == agent.role);
    let scopes = BTreeSet::from_iter(role.iter().flat_map(|role| role.scopes.clone()));
    let name = &agent.name;

    let client = match agent.blocked {
        true => Err(format!("{name} is blocked here, or at its portal. Unblock it.")),
        false if !call.server.registration_modes.contains(&RegistrationMode::Prereg) => {
            Err(format!(
                "{name} gets no new token while prereg is turned off. Add it to the registration modes."
            ))
        }
        false => Ok(format!("{name} is an agent, and acts for nobody.")),
    };
    let mut findings = vec![("server", call.server()), ("client", client), ("tool", call.tool())];
    let mut why = format!("{} is public, so {name} may call it.", call.tool);
    match (call.rule().decide(&scopes), role) {
        (Ok(Allowed::ByScope(scope)), Some(role)) => {
            why = format!("{name} holds {}, which gives {scope}.", role.name);
            findings.push(("role", Ok(why.clone())));
        }
        (Err(Denied::NeedsOneOf(needed)), role) if !agent.blocked => {
            let held = role.map_or("no role".to_owned(), |role| role.name);
            let needed = needed.join(" or ");
            let advice =
                format!("{name} holds {held}, and lacks {needed}. Give it a role that has that.");
            findings.push(("role", Err(advice)));
        }
        _ => {}
    }
    Ok((conclude(findings, || why), agent.role))
}
