//! The server functions of the Scopes tab, and the data that they take and return.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{
    MappingDelta, NewScope, Paging, Scope, ScopeId, ScopeUpdate, ServerId, SuggestedPolicy, Tool,
    ToolId,
};
#[cfg(feature = "ssr")]
use {
    crate::data::request::admin,
    toolgate_service::{
        access::edit,
        catalog::{scopes, tools},
        mcp::json,
        workflows::setup,
    },
    toolgate_types::{AccessEdit, Approval, NewTool, Problem, PublicSwitch},
};

use crate::{data::Failure, ui::Work};

/// All that the tab shows: one page of tools, and counts of the rest.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Sheet {
    pub id: ServerId,
    pub launched: bool,
    pub has_sdk: bool,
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
    Changed,
    Held,
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Filter {
    pub search: String,
    pub show: String,
}

/// A change to an application's scopes or tools that needs no preview of its impact. The Setup and
/// Monitor tabs send these too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Command {
    CreateScope(NewScope),
    UpdateScope(ScopeId, ScopeUpdate),
    Assign(MappingDelta),
    AddTool { name: String, description: Option<String>, input_schema: Option<String> },
    MakePublic { tool: ToolId, typed_name: String },
    Approve { tool: ToolId, definition_hash: String },
    ApplySuggestion(SuggestedPolicy),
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
        scopes: grid.scopes.iter().map(used).collect(),
        rows: page.items.into_iter().map(|row| to_row(row, &grid.scopes)).collect(),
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
fn to_row(row: &scopes::GridRow, scopes: &[Scope]) -> Row {
    let marks = [
        (row.is_unmapped(), Mark::Unmapped),
        (row.is_public, Mark::Public),
        (row.missing, Mark::Missing),
        (row.changed && !row.held, Mark::Changed),
        (row.held, Mark::Held),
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
pub async fn get_tool(id: ServerId, tool: ToolId) -> Result<Tool, Failure> {
    Ok(scopes::tool(&admin()?, id, tool).await?)
}

#[server(endpoint = "get_suggestion", input = Json)]
pub async fn get_suggestion(id: ServerId) -> Result<SuggestedPolicy, Failure> {
    Ok(setup::suggest(&admin()?, id).await?)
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
        Command::MakePublic { tool, typed_name } => {
            let switch = PublicSwitch {
                is_public: true,
                confirmation_token: Some(typed_name),
                scan_generation: None,
            };
            tools::set_public(admin, id, tool, switch).await?;
        }
        Command::Approve { tool, definition_hash } => {
            tools::approve(admin, id, tool, Approval { definition_hash }).await?;
        }
        Command::ApplySuggestion(shown) => {
            _ = setup::apply_suggestion(admin, id, Some(shown), None).await?
        }
    }
    Ok(())
}
