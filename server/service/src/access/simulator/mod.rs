//! The simulator says whether a person or an agent may call a tool, and why. It changes nothing.

mod agent;
mod explain;
mod person;

use chrono::TimeDelta;
use toolgate_types::{
    PROMPTS, Problem, Question, RESOURCES, Server, ServerId, Simulation, SimulationStep, Time,
};

use super::policy::{Policy, Rule};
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
    let client_id = question.client_id.as_deref().map(|id| input::at_most("client_id", id, 2_000));
    let client_id = client_id.transpose()?;
    let (server, at) = (call.server.clone(), call.at);
    let (simulation, user) = match client_id {
        Some(client_id) if question.user_id.is_none() && question.email.is_none() => {
            (agent::simulate(&mut db, &call, &client_id).await?, None)
        }
        _ => {
            let facts = person::Facts::load(&mut db, staff, call, &question).await?;
            (facts.explain(), facts.user.map(|user| user.id))
        }
    };
    if !simulation.allowed || !server.is_personal() {
        return Ok(simulation);
    }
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
    let last = conclude(vec![("connection", connection)], || simulation.reason);
    Ok(Simulation {
        needs_reconnect: simulation.needs_reconnect && last.allowed,
        steps: [simulation.steps, last.steps].concat(),
        ..last
    })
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
        reason: if failures.is_empty() { why() } else { failures.join(" ") },
        steps: steps.collect(),
    }
}
