//! The review as a file for a spreadsheet: one row for each person or agent, role and tool.

use std::iter;

use chrono::SecondsFormat;
use toolgate_types::{ReviewedAgent, ReviewedPerson};

use super::Review;
use crate::platform::spreadsheet::{escape_formula, mark, writer};

const HEADER: &str = "email,role,tool,source,expires_at,disabled,groups\r\n";

impl Review {
    /// Gives the file in chunks, so that it can be streamed: the header, then one for each person
    /// and each agent.
    pub fn csv(mut self) -> impl Iterator<Item = csv::Result<Vec<u8>>> + Send {
        let names = self.roles.values().flat_map(|(role, tools)| tools.iter().chain([role]));
        let held = self.holders.iter().flat_map(|holder| &holder.bindings);
        let groups = held.flat_map(|held| &held.0).flat_map(|binding| binding.3.iter().flatten());
        let texts = names
            .chain(groups)
            .chain(&self.public_tools)
            .chain(self.agents.iter().map(|agent| &agent.client_name))
            .chain(self.holders.iter().map(|holder| &holder.email));
        let mark = mark(texts.filter(|text| !text.is_ascii()).count() == 0);
        let public = self.public_tools.clone();
        let agents = std::mem::take(&mut self.agents).into_iter().map(|agent| agent_rows(&agent));
        let people = self.people().map(move |person| rows(&person, &public));
        iter::once(Ok(format!("{mark}{HEADER}").into_bytes())).chain(people).chain(agents)
    }
}

/// An agent has no address, so its name and id stand there. `disabled` says whether it is blocked.
fn agent_rows(agent: &ReviewedAgent) -> csv::Result<Vec<u8>> {
    let mut file = writer();
    let name = escape_formula(&format!("{} ({})", agent.client_name, agent.client_id));
    let role = escape_formula(agent.role.as_deref().unwrap_or_default());
    let blocked = if agent.blocked { "yes" } else { "no" };
    for tool in agent.tools.iter().map(String::as_str).chain(agent.tools.is_empty().then_some("")) {
        file.write_record([&name, &role, &escape_formula(tool), "agent", "", blocked, ""])?;
    }
    file.into_inner().map_err(|error| error.into_error().into())
}

fn rows(person: &ReviewedPerson, public: &[String]) -> csv::Result<Vec<u8>> {
    let mut file = writer();
    let disabled = if person.disabled { "yes" } else { "no" };
    let mut write = |role: &str, tool: &str, source: &str, expires: &str, groups: &str| {
        file.write_record([
            &escape_formula(&person.email),
            &escape_formula(role),
            &escape_formula(tool),
            source,
            expires,
            disabled,
            &escape_formula(groups),
        ])
    };
    for held in &person.through {
        let expires = held.expires_at.map(|at| at.to_rfc3339_opts(SecondsFormat::Secs, true));
        let none = held.tools.is_empty().then_some("");
        for tool in held.tools.iter().map(String::as_str).chain(none) {
            write(
                &held.role,
                tool,
                held.assignment_source.as_str(),
                expires.as_deref().unwrap_or_default(),
                &held.groups.join("; "),
            )?;
        }
    }
    for tool in public.iter().filter(|_| !person.disabled && !person.blocked) {
        write("", tool, "public", "", "")?;
    }
    file.into_inner().map_err(|error| error.into_error().into())
}
