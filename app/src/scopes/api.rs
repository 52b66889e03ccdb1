//! The server functions of the Scopes tab, and the data that they take and return.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{
    NewScope, OnToolChange, Paging, Scope, ScopeId, ScopeUpdate, ServerId, Tool, ToolId,
};
#[cfg(feature = "ssr")]
use {
    crate::data::request::{manager, staff},
    toolgate_service::{
        catalog::{scopes, servers, tools},
        mcp::json,
    },
    toolgate_types::{NewTool, Problem},
};

use crate::{
    data::{Answer, Failure},
    pins::ChangeEffect,
    ui::Work,
};

/// All that the tab shows: one page of tools, and counts of the rest.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Sheet {
    pub id: ServerId,
    pub launched: bool,
    pub has_sdk: bool,
    pub on_tool_change: OnToolChange,
    /// The discovery that the sheet shows. A mapping sends it back, so that it cannot pin a text that
    /// came later.
    pub scan_generation: i32,
    /// Every scope, each with the number of tools that it allows.
    pub scopes: Vec<(Scope, usize)>,
    pub rows: Vec<Row>,
    pub next: Option<String>,
    pub filter: Filter,
    /// How many tools match the filter, on all pages together.
    pub matching: usize,
    pub total: usize,
    pub unmapped: usize,
    pub changed: usize,
    pub held: usize,
}

/// One tool in the grid.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub id: ToolId,
    pub name: String,
    pub marks: Vec<Mark>,
    /// The scopes that allow the tool, as positions in [`Sheet::scopes`].
    pub scopes: Vec<usize>,
}

impl Row {
    pub fn picked(&self) -> Picked {
        Picked { id: self.id, name: self.name.clone() }
    }
}

/// A selected tool, with the name by which the admin is told of it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Picked {
    pub id: ToolId,
    pub name: String,
}

/// A badge beside a tool's name.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Mark {
    Unmapped,
    Public,
    Missing,
    /// An unmapped tool has this many wordings, which the admin should read before mapping it.
    Variants(i64),
    /// An unmapped tool has a variant that its first scope would not approve.
    Waiting,
    Changed(ChangeEffect),
}

/// A tool as the admin reads it in its dialog.
#[derive(Clone, Serialize, Deserialize)]
pub struct Reading {
    pub tool: Tool,
    pub on_tool_change: OnToolChange,
    /// The last discovery before the tool was read.
    pub scan_generation: i32,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Filter {
    pub search: String,
    pub show: String,
}

/// A change to an application's scopes or tools that needs no preview of its impact.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Command {
    CreateScope(NewScope),
    UpdateScope(ScopeId, ScopeUpdate),
    AddTool { name: String, description: Option<String>, input_schema: Option<String> },
}

impl Command {
    pub fn run(self, id: ServerId) -> Work {
        Box::pin(change_scopes(id, self))
    }
}

#[server(endpoint = "get_scopes", input = Json, output = Answer)]
pub async fn get_scopes(id: ServerId, filter: Filter, paging: Paging) -> Result<Sheet, Failure> {
    let grid = scopes::grid(&staff()?, id).await?;
    let matching = grid.matching(&filter.search, &filter.show)?;
    let page = scopes::Grid::page(&matching, &paging)?;
    let count =
        |test: &dyn Fn(&scopes::GridRow) -> bool| grid.rows.iter().filter(|row| test(row)).count();
    let used = |scope: &Scope| (scope.clone(), count(&|row| row.scopes.contains(&scope.id)));
    Ok(Sheet {
        id,
        launched: grid.server.state.is_ready(),
        has_sdk: !grid.server.is_behind_gateway(),
        on_tool_change: grid.server.on_tool_change,
        scan_generation: grid.server.scan_generation,
        scopes: grid.scopes.iter().map(used).collect(),
        rows: page.items.into_iter().map(|row| to_row(row, &grid)).collect(),
        next: page.next,
        filter,
        matching: matching.len(),
        total: grid.rows.len(),
        unmapped: count(&scopes::GridRow::is_unmapped),
        changed: count(&|row| row.changed),
        held: count(&|row| row.held),
    })
}

#[cfg(feature = "ssr")]
fn to_row(row: &scopes::GridRow, grid: &scopes::Grid) -> Row {
    let scopes = &grid.scopes;
    let marks = [
        (row.is_unmapped(), Mark::Unmapped),
        (row.is_unmapped() && row.variants > 1, Mark::Variants(row.variants)),
        (row.is_unmapped() && row.waiting && !row.changed, Mark::Waiting),
        (row.is_public, Mark::Public),
        (row.missing, Mark::Missing),
        (row.changed, Mark::Changed(ChangeEffect::of(row.held, grid.server.on_tool_change))),
    ];
    Row {
        id: row.id,
        name: row.name.clone(),
        marks: marks.into_iter().filter_map(|(has, mark)| has.then_some(mark)).collect(),
        scopes: (0..scopes.len()).filter(|&n| row.scopes.contains(&scopes[n].id)).collect(),
    }
}

#[server(endpoint = "get_matching_tools", input = Json, output = Answer)]
pub async fn get_matching_tools(id: ServerId, filter: Filter) -> Result<Vec<Picked>, Failure> {
    let grid = scopes::grid(&staff()?, id).await?;
    let rows = grid.matching(&filter.search, &filter.show)?;
    Ok(rows.iter().map(|row| Picked { id: row.id, name: row.name.clone() }).collect())
}

#[server(endpoint = "get_tool", input = Json, output = Answer)]
pub async fn get_tool(id: ServerId, tool: ToolId) -> Result<Reading, Failure> {
    let staff = staff()?;
    // The server is read first, so that its generation is never newer than the definition.
    let server = servers::get(&staff, id).await?;
    Ok(Reading {
        tool: scopes::tool(&staff, id, tool).await?,
        on_tool_change: server.on_tool_change,
        scan_generation: server.scan_generation,
    })
}

#[server(endpoint = "change_scopes", input = Json, output = Answer)]
async fn change_scopes(id: ServerId, command: Command) -> Result<(), Failure> {
    let manager = &manager(id)?;
    match command {
        Command::CreateScope(new) => _ = scopes::create(manager, id, new).await?,
        Command::UpdateScope(scope, update) => {
            _ = scopes::update(manager, id, scope, update).await?
        }
        Command::AddTool { name, description, input_schema } => {
            let input_schema = input_schema.map(|text| json::parse(text.as_bytes())).transpose();
            let input_schema = input_schema
                .map_err(|error| Problem::invalid("input_schema", format!("{error}.")))?;
            tools::create(manager, id, NewTool { name, description, input_schema }).await?;
        }
    }
    Ok(())
}
