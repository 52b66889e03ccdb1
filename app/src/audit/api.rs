//! The server function of the Audit log page, and the data that it returns.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{Paging, Time};
#[cfg(feature = "ssr")]
use {
    super::wording,
    crate::{data::request::staff, ui::options},
    toolgate_service::{
        catalog::{portals, servers},
        workflows::monitor::audit,
    },
    toolgate_types::{AuditFilter, Problem},
};

use crate::{
    data::{Answer, Failure},
    monitor::sentence::Sentence,
    ui::Options,
};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub what: Sentence,
    pub application: Option<String>,
    pub at: Time,
    /// The entry as the REST API gives it.
    pub record: String,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Log {
    pub entries: Vec<Entry>,
    pub next: Option<String>,
    pub applications: Options,
    pub actions: Options,
}

/// Loads one page of the log. A filter that is an empty string lets every entry through.
#[server(endpoint = "list_audit", input = Json, output = Answer)]
pub async fn list_audit(
    application: String,
    person: String,
    action: String,
    paging: Paging,
) -> Result<Log, Failure> {
    let staff = staff()?;
    let server = (!application.is_empty()).then(|| application.parse()).transpose();
    let filter = AuditFilter {
        resource_server_id: server.map_err(|_| Problem::not_found("resource server"))?,
        actor_id: None,
        action: (!action.is_empty()).then_some(action),
    };
    let page = audit::search(&staff, &filter, &person, &paging).await?;
    let entries = page.items.into_iter().map(|event| Entry {
        what: wording::describe(&event),
        record: format!("{:#}", serde_json::json!(event)),
        application: event.resource_server_name,
        at: event.occurred_at,
    });

    let mut applications = options(&[("", "All applications")]);
    let servers = servers::list(&staff).await?;
    applications.extend(servers.into_iter().map(|server| (server.id.to_string(), server.name)));
    let portals = match staff.auditor() {
        Ok(auditor) => portals::list(&auditor).await?.into_iter(),
        Err(_) => Vec::new().into_iter(),
    };
    applications
        .extend(portals.map(|portal| (portal.id.to_string(), format!("{} (portal)", portal.name))));
    let mut actions = options(&[("", "All actions")]);
    actions.extend(
        wording::choices().into_iter().map(|(action, label)| (action.to_string(), label.into())),
    );
    Ok(Log { entries: entries.collect(), next: page.next, applications, actions })
}
