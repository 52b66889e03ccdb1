//! The review as a file for a spreadsheet: one row for each person or agent, role and tool.

use std::iter;

use chrono::SecondsFormat;
use toolgate_types::{ReviewedAgent, ReviewedPerson};

use super::Review;
use crate::platform::spreadsheet::{escape_formula, mark, writer};

const HEADER: &str = "email,role,tool,source,expires_at,disabled,groups";

impl Review {
    /// Gives the file in chunks, so that it can be streamed: the header, then one for each person
    /// and each agent. Only an application with rules or limits has the last column, `restrictions`.
    pub fn csv(mut self) -> impl Iterator<Item = csv::Result<Vec<u8>>> + Send {
        let names = self.roles.values().flat_map(|(role, tools)| tools.iter().chain([role]));
        let held = self.holders.iter().flat_map(|holder| &holder.bindings);
        let groups = held.flat_map(|held| &held.0).flat_map(|binding| binding.3.iter().flatten());
        let texts = names
            .chain(groups)
            .chain(self.controls.rule_names())
            .chain(&self.public_tools)
            .chain(self.agents.iter().map(|agent| &agent.client_name))
            .chain(self.holders.iter().map(|holder| &holder.email));
        let mark = mark(texts.filter(|text| !text.is_ascii()).count() == 0);
        let more = if self.controls.count() > 0 { ",restrictions" } else { "" };
        let agents = Vec::from_iter(self.agents.iter().map(|agent| self.agent_rows(agent)));
        let holders = std::mem::take(&mut self.holders).into_iter();
        let people = holders.map(move |holder| self.rows(&self.person(holder)));
        iter::once(Ok(format!("{mark}{HEADER}{more}\r\n").into_bytes())).chain(people).chain(agents)
    }

    /// The last cell of a row, if the file has that column.
    fn restrictions_cell(&self, tool: Option<&String>, roles: &[&String]) -> Option<String> {
        let tools = tool.map(std::slice::from_ref).unwrap_or_default();
        (self.controls.count() > 0)
            .then(|| escape_formula(&self.restrictions(tools, roles).join("; ")))
    }

    /// An agent has no address, so its name and id stand there. `disabled` says whether it is blocked.
    fn agent_rows(&self, agent: &ReviewedAgent) -> csv::Result<Vec<u8>> {
        let mut file = writer();
        let name = escape_formula(&format!("{} ({})", agent.client_name, agent.client_id));
        let role = escape_formula(agent.role.as_deref().unwrap_or_default());
        let blocked = if agent.blocked { "yes" } else { "no" };
        for tool in each_or_none(&agent.tools) {
            let last = self.restrictions_cell(tool, agent.role.as_ref().as_slice());
            let tool = escape_formula(tool.map_or("", String::as_str));
            file.write_record(
                [&name, &role, &tool, "agent", "", blocked, ""].into_iter().chain(last.as_deref()),
            )?;
        }
        file.into_inner().map_err(|error| error.into_error().into())
    }

    fn rows(&self, person: &ReviewedPerson) -> csv::Result<Vec<u8>> {
        let mut file = writer();
        let disabled = if person.disabled { "yes" } else { "no" };
        let roles = Vec::from_iter(&person.roles);
        let mut write =
            |role: &str, tool: Option<&String>, source: &str, expires: &str, groups: &str| {
                let cells: [&str; 7] = [
                    &escape_formula(&person.email),
                    &escape_formula(role),
                    &escape_formula(tool.map_or("", String::as_str)),
                    source,
                    expires,
                    disabled,
                    &escape_formula(groups),
                ];
                file.write_record(
                    cells.into_iter().chain(self.restrictions_cell(tool, &roles).as_deref()),
                )
            };
        for held in &person.through {
            let expires = held.expires_at.map(|at| at.to_rfc3339_opts(SecondsFormat::Secs, true));
            for tool in each_or_none(&held.tools) {
                write(
                    &held.role,
                    tool,
                    held.assignment_source.as_str(),
                    expires.as_deref().unwrap_or_default(),
                    &held.groups.join("; "),
                )?;
            }
        }
        for tool in self.public_tools.iter().filter(|_| !person.disabled && !person.blocked) {
            write("", Some(tool), "public", "", "")?;
        }
        file.into_inner().map_err(|error| error.into_error().into())
    }
}

/// Someone who reaches no tool still gets a row.
fn each_or_none(tools: &[String]) -> impl Iterator<Item = Option<&String>> {
    tools.iter().map(Some).chain(tools.is_empty().then_some(None))
}
