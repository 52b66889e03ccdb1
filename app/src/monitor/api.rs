//! The server functions of the Monitor tab, and the data that they return.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{Call, CallCount, EventId, Instructions, Page, Paging, ServerId, Time, Tool};
#[cfg(feature = "ssr")]
use {
    super::wording,
    crate::data::request::admin,
    toolgate_service::{
        catalog::{instructions, scopes, servers},
        workflows::monitor::{calls, drift},
    },
    toolgate_types::{CallFilter, DriftFilter},
};

use super::sentence::Sentence;
use crate::{data::Failure, pins::ChangeEffect};

/// A drift event, put into words for the admin.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub id: EventId,
    pub what: Sentence,
    /// What the change means for the people who use the application.
    pub follows: String,
    /// The label and the address of the page that deals with it.
    pub link: (String, String),
    pub at: Time,
    pub dismissed: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Events {
    pub launched: bool,
    pub items: Vec<Event>,
    pub next: Option<String>,
}

#[server(endpoint = "list_drift", input = Json)]
pub async fn list_drift(id: ServerId, all: bool, paging: Paging) -> Result<Events, Failure> {
    let admin = admin()?;
    let server = servers::get(&admin, id).await?;
    let filter = DriftFilter { dismissed: (!all).then_some(false), caused_by: None };
    let page = drift::list(&admin, id, &filter, &paging).await?;
    Ok(Events {
        launched: server.state.is_ready(),
        items: page.items.iter().map(|event| wording::describe(&server, event)).collect(),
        next: page.next,
    })
}

#[server(endpoint = "dismiss_drift", input = Json)]
pub async fn dismiss_drift(id: ServerId, event_id: EventId) -> Result<(), Failure> {
    Ok(drift::dismiss(&admin()?, id, event_id).await?)
}

/// All that waits for an admin's approval.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Changes {
    /// The server's instructions, if they have a variant that is not approved.
    pub instructions: Option<Instructions>,
    pub tools: Vec<(Tool, ChangeEffect)>,
    /// How many changed tools are left out of `tools`.
    pub more_tools: usize,
}

/// Lists the changed instructions, and the first ten changed tools. Each approval makes room for the
/// next.
#[server(endpoint = "list_changes", input = Json)]
pub async fn list_changes(id: ServerId) -> Result<Changes, Failure> {
    let admin = admin()?;
    let grid = scopes::grid(&admin, id).await?;
    let mut changed = grid.rows.iter().filter(|row| row.changed);
    let mut tools = Vec::new();
    for row in Vec::from_iter(changed.by_ref().take(10)) {
        let tool = scopes::tool(&admin, id, row.id).await?;
        let effect = ChangeEffect::of(tool.held, grid.server.on_tool_change);
        tools.extend(tool.changed.then_some((tool, effect)));
    }
    let instructions = Some(instructions::get(&admin, id).await?).filter(|it| it.changed);
    Ok(Changes { instructions, tools, more_tools: changed.count() })
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Calls {
    pub hours: Vec<CallCount>,
    pub page: Page<Call>,
    pub dropped: i64,
}

/// Loads the gateway's calls. It returns `None` for a server with an SDK, whose calls Toolgate does
/// not see.
#[server(endpoint = "list_calls", input = Json)]
pub async fn list_calls(
    id: ServerId,
    allowed: Option<bool>,
    paging: Paging,
) -> Result<Option<Calls>, Failure> {
    let admin = admin()?;
    if !servers::get(&admin, id).await?.is_behind_gateway() {
        return Ok(None);
    }
    let (page, dropped) = calls::list(&admin, id, &CallFilter { allowed }, &paging).await?;
    Ok(Some(Calls { hours: calls::by_hour(&admin, id).await?, page, dropped }))
}
