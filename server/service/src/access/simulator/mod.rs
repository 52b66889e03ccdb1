//! The simulator says whether a person or an agent may call a tool, and why. It changes nothing.

mod agent;
mod controls;
mod explain;
mod person;

use chrono::TimeDelta;
use toolgate_types::{
    PROMPTS, Problem, Question, RESOURCES, Server, ServerId, Simulation, SimulationStep, Time,
};

use super::{
    controls::{Controls, Holder},
    policy::{Policy, Rule},
};
use crate::{
    Result, Staff,
    catalog::{connections, snapshot::Snapshot},
    platform::input,
};

/// How far the asker's clock may be behind, with `at` still taken to mean now.
const CLOCK_SLACK: TimeDelta = TimeDelta::minutes(2);

/// The outcome of one check, as text: `Ok` if it passed, and `Err` with advice if it failed.
type Finding = Result<String, String>;

/// The part of a question that is the same whoever asks: which tool, where, and when.
struct Call {
    server: Server,
    policy: Policy,
    tool: String,
    at: Time,
}

pub async fn simulate(staff: &Staff, id: ServerId, question: Question) -> Result<Simulation> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    let call = Call {
        tool: input::name("tool", &question.tool)?,
        at: moment(question.at, staff.service().now())?,
        policy: Policy::load_with_families(&mut db, &server).await?,
        server,
    };
    if question.arguments.as_ref().is_some_and(|arguments| !arguments.is_object()) {
        return Err(Problem::invalid("arguments", "must be a JSON object."));
    }
    let arguments = question.arguments.as_ref().map(ToString::to_string);
    let client_id = question.client_id.as_deref().map(|id| input::at_most("client_id", id, 2_000));
    let client_id = client_id.transpose()?;
    let (server, tool, at) = (call.server.clone(), call.tool.clone(), call.at);
    let is_agent = client_id.is_some() && question.user_id.is_none() && question.email.is_none();
    let (mut simulation, user, roles) = match client_id.filter(|_| is_agent) {
        Some(client_id) => {
            let (simulation, role) = agent::simulate(&mut db, &call, &client_id).await?;
            (simulation, None, Vec::from_iter(role))
        }
        None => {
            let facts = person::Facts::load(&mut db, staff, call, &question).await?;
            let counted = if facts.held.is_empty() { &facts.coming } else { &facts.held };
            (
                facts.explain(),
                facts.user.as_ref().map(|user| user.id),
                counted.iter().map(|role| role.id).collect(),
            )
        }
    };
    if simulation.allowed && server.is_personal() {
        let connection = match user {
            Some(user) if connections::is_connected(&mut db, id, user, at).await? => {
                Ok("They have connected their own account there.".to_owned())
            }
            Some(_) => Err(format!(
                "They have yet to connect their own account there, at {}. Their first call brings the link.",
                staff.service().public_url().join(&server.connect_path())
            )),
            None => Err(format!(
                "{} knows each person by their own account, and an agent has none.",
                server.name
            )),
        };
        simulation = go_on(simulation, vec![("connection", connection)]);
    }
    if !simulation.allowed || [RESOURCES, PROMPTS].contains(&tool.as_str()) {
        return Ok(simulation);
    }
    let holder = Holder { roles: &roles, is_agent };
    Ok(controls::apply(
        simulation,
        &Controls::load(&mut db, id).await?,
        &tool,
        holder,
        arguments.as_deref(),
    ))
}

/// Adds further checks to those that have passed.
fn go_on(simulation: Simulation, findings: Vec<(&str, Finding)>) -> Simulation {
    let last = conclude(findings, || simulation.reason);
    Simulation {
        needs_reconnect: simulation.needs_reconnect && last.allowed,
        steps: [simulation.steps, last.steps].concat(),
        ..last
    }
}

fn moment(asked: Option<Time>, now: Time) -> Result<Time> {
    match asked {
        Some(at) if at < now - CLOCK_SLACK => Err(Problem::invalid(
            "at",
            "lies in the past, and the simulator knows only today's roles. The audit log and the \
             call log show what happened then.",
        )),
        Some(at) => input::time("at", at.max(now)),
        None => Ok(now),
    }
}

impl Call {
    /// The tool's rule. Before launch it says what would happen afterwards.
    fn rule(&self) -> &Rule {
        self.policy.rule(&self.tool)
    }

    fn server(&self) -> Finding {
        let name = &self.server.name;
        match (self.policy.launched, self.server.paused) {
            (false, _) => Err(format!("{name} is not launched. Finish its setup and activate it.")),
            (true, true) => Err(format!("{name} is paused. Resume it.")),
            (true, false) => Ok(format!("{name} is launched, and not paused.")),
        }
    }

    fn tool(&self) -> Finding {
        let tool = &self.tool;
        match self.policy.tools.get(tool) {
            None => Err(format!("No tool is named {tool}. Check the name, or scan again.")),
            Some(Rule::AnyOf(scopes)) => Ok(format!("{tool} needs {}.", scopes.join(" or "))),
            Some(Rule::Public) => Ok(format!("{tool} is public: it needs a token and no scope.")),
            Some(Rule::Held) => {
                Err(format!("{tool} has changed, and is held. Read the change, and approve it."))
            }
            Some(Rule::Unmapped) if [RESOURCES, PROMPTS].contains(&tool.as_str()) => {
                Err(format!("No scope opens {tool}. Choose one in the gateway's settings."))
            }
            Some(Rule::Unmapped) => {
                Err(format!("{tool} has no scope. Map it to one, or make it public."))
            }
        }
    }
}

/// Allows the call, for the reason that `why` gives, if every check has passed.
fn conclude(findings: Vec<(&str, Finding)>, why: impl FnOnce() -> String) -> Simulation {
    let failures = Vec::from_iter(findings.iter().filter_map(|(_, found)| found.clone().err()));
    let steps = findings.into_iter().map(|(check, finding)| SimulationStep {
        check: check.to_owned(),
        passed: finding.is_ok(),
        detail: finding.unwrap_or_else(|advice| advice),
    });
    Simulation {
        allowed: failures.is_empty(),
        needs_reconnect: false,
        needs_approval: false,
        depends_on_arguments: false,
        reason: if failures.is_empty() { why() } else { failures.join(" ") },
        steps: steps.collect(),
    }
}
