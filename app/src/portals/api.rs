//! The server functions of the portals' pages.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{Page, Paging, Portal, PortalTool, ServerId, ToolId};
#[cfg(feature = "ssr")]
use {
    crate::data::request::{admin, auditor},
    toolgate_service::{
        Staff,
        catalog::{
            portals::{self, names},
            servers,
        },
    },
    toolgate_types::{AliasUpdate, NewPortal, PortalUpdate, Problem, Search},
};

use crate::{
    data::{Answer, Failure},
    ui::Options,
};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Portals {
    pub portals: Vec<Portal>,
    /// The applications that a portal can hold.
    pub choices: Options,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Details {
    pub portal: Portal,
    pub choices: Options,
    pub tools: Page<PortalTool>,
}

/// A portal's settings as its form has them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Draft {
    pub name: String,
    pub chosen: Option<Vec<String>>,
    pub search: bool,
    pub origins: Vec<String>,
}

impl Draft {
    /// What the first portal gets.
    pub fn everything() -> Self {
        Self { name: "All tools".to_owned(), chosen: None, search: false, origins: Vec::new() }
    }

    pub fn of(portal: &Portal) -> Self {
        Self {
            name: portal.name.clone(),
            chosen: portal
                .server_ids
                .as_ref()
                .map(|ids| ids.iter().map(ToString::to_string).collect()),
            search: portal.search,
            origins: portal.allowed_origins.clone(),
        }
    }
}

#[cfg(feature = "ssr")]
async fn choices(staff: &Staff) -> Result<Options, Problem> {
    let servers =
        servers::list(staff).await?.into_iter().filter(|server| server.is_behind_gateway());
    let choices = servers.map(|server| {
        let note = if server.state.is_ready() { "" } else { " (once it is launched)" };
        (server.id.to_string(), server.name + note)
    });
    Ok(choices.collect())
}

#[server(endpoint = "list_portals", input = Json, output = Answer)]
pub async fn list_portals() -> Result<Portals, Failure> {
    let auditor = auditor()?;
    Ok(Portals { portals: portals::list(&auditor).await?, choices: choices(&auditor).await? })
}

#[server(endpoint = "get_portal", input = Json, output = Answer)]
pub async fn get_portal(id: ServerId) -> Result<Portal, Failure> {
    Ok(portals::get(&auditor()?, id).await?)
}

#[server(endpoint = "get_portal_details", input = Json, output = Answer)]
pub async fn get_details(id: ServerId, q: String, paging: Paging) -> Result<Details, Failure> {
    let auditor = auditor()?;
    Ok(Details {
        portal: portals::get(&auditor, id).await?,
        choices: choices(&auditor).await?,
        tools: names::list(&auditor, id, &Search { q: Some(q) }, &paging).await?,
    })
}

#[cfg(feature = "ssr")]
fn ids(chosen: Option<&[String]>) -> Result<Option<Vec<ServerId>>, Problem> {
    let ids = chosen.map(|ids| ids.iter().map(|id| id.parse()).collect());
    ids.transpose().map_err(|_| Problem::invalid("server_ids", "must be chosen from the list."))
}

#[server(endpoint = "create_portal", input = Json, output = Answer)]
pub async fn create_portal(draft: Draft) -> Result<(), Failure> {
    let Draft { name, chosen, search, origins } = draft;
    let server_ids = ids(chosen.as_deref())?;
    let new = NewPortal { name, server_ids, search: Some(search), allowed_origins: Some(origins) };
    Ok(portals::create(&admin()?, new).await.map(drop)?)
}

/// What the admin left as it was `shown` is not written, so that another admin's change to it stays.
#[server(endpoint = "update_portal", input = Json, output = Answer)]
pub async fn update_portal(id: ServerId, shown: Draft, draft: Draft) -> Result<(), Failure> {
    let admin = admin()?;
    let Draft { name, chosen, search, origins } = draft;
    let server_ids = ids(chosen.as_deref())?;
    let sorted = |ids: Option<Vec<String>>| ids.map(std::collections::BTreeSet::from_iter);
    let has_new_applications = sorted(chosen) != sorted(shown.chosen.clone());
    if has_new_applications
        && Draft::of(&portals::get(&admin.auditor()?, id).await?).chosen != shown.chosen
    {
        return Err(Problem::changed_since_shown("The list of applications").into());
    }
    let update = PortalUpdate {
        name: (name != shown.name).then_some(name),
        server_ids: has_new_applications.then_some(server_ids),
        search: (search != shown.search).then_some(search),
        allowed_origins: (origins != shown.origins).then_some(origins),
    };
    Ok(portals::update(&admin, id, update).await.map(drop)?)
}

#[server(endpoint = "delete_portal", input = Json, output = Answer)]
pub async fn delete_portal(id: ServerId) -> Result<(), Failure> {
    Ok(portals::delete(&admin()?, id).await?)
}

#[server(endpoint = "set_tool_alias", input = Json, output = Answer)]
pub async fn set_alias(id: ServerId, tool: ToolId, alias: Option<String>) -> Result<(), Failure> {
    Ok(names::set_alias(&admin()?, id, tool, AliasUpdate { alias }).await.map(drop)?)
}
