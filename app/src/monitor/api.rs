//! The server functions of the Monitor tab, and the data that they return.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{
    Call, CallCount, DriftCause, EventId, Instructions, Page, Paging, ServerId, Time, Tool,
};
#[cfg(feature = "ssr")]
use {
    super::{summary, wording},
    crate::data::request::{manager, staff},
    toolgate_service::{
        catalog::{instructions, scopes, servers},
        workflows::{
            monitor::{calls, drift},
            setup,
        },
    },
    toolgate_types::{CallFilter, DriftFilter},
};

use super::sentence::Sentence;
use crate::{
    data::{Answer, Failure},
    pins::ChangeEffect,
};

/// A drift event, put into words for the admin.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub id: EventId,
    pub what: Sentence,
    /// What the change means for the people who use the application.
    pub follows: String,
    /// The label and the address of the page that deals with it.
    pub link: (String, String),
    pub caused_by: DriftCause,
    pub at: Time,
    pub dismissed: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Events {
    /// How many events are shown, of how many. With none, it says why.
    pub extent: String,
    pub items: Vec<Event>,
    pub next: Option<String>,
}

#[server(endpoint = "list_drift", input = Json, output = Answer)]
pub async fn list_drift(
    id: ServerId,
    all: bool,
    caused_by: Option<DriftCause>,
    paging: Paging,
) -> Result<Events, Failure> {
    let staff = staff()?;
    let server = servers::get(&staff, id).await?;
    let filter = DriftFilter { dismissed: (!all).then_some(false), caused_by };
    let page = drift::list(&staff, id, &filter, &paging).await?;
    let open = drift::count_open(&staff, id).await?;
    Ok(Events {
        extent: match page.items.len() {
            0 => summary::why_no_events(&server, &filter, &paging).to_owned(),
            shown => summary::events_shown(shown, &filter, open),
        },
        items: page.items.iter().map(|event| wording::describe(&server, event)).collect(),
        next: page.next,
    })
}

#[server(endpoint = "dismiss_drift", input = Json, output = Answer)]
pub async fn dismiss_drift(id: ServerId, event_id: EventId) -> Result<(), Failure> {
    Ok(drift::dismiss(&manager(id)?, id, event_id).await?)
}

/// All that waits for an admin.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Changes {
    /// The application has problems, which the page's header lists.
    pub has_problems: bool,
    /// What waits on this tab, whichever page or filter shows it. Empty if nothing does.
    pub waiting: String,
    /// The server's instructions, if they have a variant that is not approved.
    pub instructions: Option<Instructions>,
    /// One page of the changed tools.
    pub tools: Vec<(Tool, ChangeEffect)>,
    /// How many tools have changed, on all pages together.
    pub total: usize,
    pub next: Option<String>,
}

/// Lists what needs attention, the changed instructions, and a page of the changed tools. Each
/// approval makes room for the next.
#[server(endpoint = "list_changes", input = Json, output = Answer)]
pub async fn list_changes(id: ServerId, paging: Paging) -> Result<Changes, Failure> {
    let staff = staff()?;
    let grid = scopes::grid(&staff, id).await?;
    let changed = grid.matching("", "changed")?;
    let page = scopes::Grid::page(&changed, &paging)?;
    let mut tools = Vec::new();
    for row in page.items {
        let tool = scopes::tool(&staff, id, row.id).await?;
        let effect = ChangeEffect::of(tool.held, grid.server.on_tool_change);
        tools.extend(tool.changed.then_some((tool, effect)));
    }
    let instructions = Some(instructions::get(&staff, id).await?).filter(|it| it.changed);
    let open = drift::count_open(&staff, id).await?;
    Ok(Changes {
        has_problems: !setup::report(&staff, id).await?.problems.is_empty(),
        waiting: summary::waiting(changed.len(), instructions.is_some(), open),
        instructions,
        tools,
        total: changed.len(),
        next: page.next,
    })
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Calls {
    pub hours: Vec<CallCount>,
    pub page: Page<Call>,
    pub dropped: i64,
}

/// Loads the gateway's calls. It returns `None` for a server with an SDK, whose calls Toolgate does
/// not see.
#[server(endpoint = "list_calls", input = Json, output = Answer)]
pub async fn list_calls(
    id: ServerId,
    allowed: Option<bool>,
    paging: Paging,
) -> Result<Option<Calls>, Failure> {
    let staff = staff()?;
    if !servers::get(&staff, id).await?.is_behind_gateway() {
        return Ok(None);
    }
    let (page, dropped) =
        calls::list_by_result(&staff, id, &CallFilter { allowed }, &paging).await?;
    Ok(Some(Calls { hours: calls::by_hour(&staff, id).await?, page, dropped }))
}
