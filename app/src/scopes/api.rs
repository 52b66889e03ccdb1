//! The server functions of the Scopes tab, and the data that they take and return.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{
    MappingDelta, NewScope, OnToolChange, Paging, Scope, ScopeId, ScopeUpdate, ServerId,
    SuggestedPolicy, Tool, ToolId,
};
#[cfg(feature = "ssr")]
use {
    crate::data::request::admin,
    toolgate_service::{
        access::edit,
        catalog::{scopes, servers, tools},
        mcp::json,
        workflows::setup,
    },
    toolgate_types::{AccessEdit, NewTool, Problem, PublicSwitch},
};

use crate::{data::Failure, pins::ChangeEffect, ui::Work};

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

/// A badge beside a tool's name.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Mark {
    Unmapped,
    Public,
    Missing,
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

/// A change to an application's scopes or tools that needs no preview of its impact. The Setup tab
/// sends these too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Command {
    CreateScope(NewScope),
    UpdateScope(ScopeId, ScopeUpdate),
    Assign(MappingDelta),
    AddTool { name: String, description: Option<String>, input_schema: Option<String> },
    MakePublic { tool: ToolId, typed_name: String, scan_generation: i32 },
    ApplySuggestion { shown: SuggestedPolicy, scan_generation: i32 },
}

impl Command {
    pub fn run(self, id: ServerId) -> Work {
        Box::pin(change_scopes(id, self))
    }
}

#[server(endpoint = "get_scopes", input = Json)]
pub async fn get_scopes(id: ServerId, filter: Filter, paging: Paging) -> Result<Sheet, Failure> {
    let grid = scopes::grid(&admin()?, id).await?;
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

#[server(endpoint = "get_matching_tools", input = Json)]
pub async fn get_matching_tools(id: ServerId, filter: Filter) -> Result<Vec<ToolId>, Failure> {
    let grid = scopes::grid(&admin()?, id).await?;
    Ok(grid.matching(&filter.search, &filter.show)?.iter().map(|row| row.id).collect())
}

#[server(endpoint = "get_tool", input = Json)]
pub async fn get_tool(id: ServerId, tool: ToolId) -> Result<Reading, Failure> {
    let admin = admin()?;
    // The server is read first, so that its generation is never newer than the definition.
    let server = servers::get(&admin, id).await?;
    Ok(Reading {
        tool: scopes::tool(&admin, id, tool).await?,
        on_tool_change: server.on_tool_change,
        scan_generation: server.scan_generation,
    })
}

#[server(endpoint = "get_suggestion", input = Json)]
pub async fn get_suggestion(id: ServerId) -> Result<SuggestedPolicy, Failure> {
    Ok(setup::suggest(&admin()?, id, &Default::default()).await?)
}

#[server(endpoint = "change_scopes", input = Json)]
async fn change_scopes(id: ServerId, command: Command) -> Result<(), Failure> {
    let admin = &admin()?;
    match command {
        Command::CreateScope(new) => _ = scopes::create(admin, id, new).await?,
        Command::UpdateScope(scope, update) => _ = scopes::update(admin, id, scope, update).await?,
        Command::Assign(delta) => edit::apply(admin, id, AccessEdit::MapTools(delta)).await?,
        Command::AddTool { name, description, input_schema } => {
            let input_schema = input_schema.map(|text| json::parse(text.as_bytes())).transpose();
            let input_schema = input_schema
                .map_err(|error| Problem::invalid("input_schema", format!("{error}.")))?;
            tools::create(admin, id, NewTool { name, description, input_schema }).await?;
        }
        Command::MakePublic { tool, typed_name, scan_generation } => {
            let switch = PublicSwitch {
                is_public: true,
                confirmation_token: Some(typed_name),
                scan_generation: Some(scan_generation),
            };
            tools::set_public(admin, id, tool, switch).await?;
        }
        Command::ApplySuggestion { shown, scan_generation } => {
            setup::apply_suggestion(
                admin,
                id,
                &Default::default(),
                Some(shown),
                Some(scan_generation),
            )
            .await?;
        }
    }
    Ok(())
}
