//! What needs attention across applications, and the day's calls.

use serde::{Deserialize, Serialize};

use crate::{CallCount, ServerId, ServerProblem};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Overview {
    /// What needs attention, and belongs to no application. An owner is shown none.
    pub notices: Vec<Notice>,
    pub servers: Vec<ServerDay>,
    /// The calls of each of the last 24 hours, oldest first.
    pub hours: Vec<CallCount>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Notice {
    pub message: String,
    /// The console's page that deals with it.
    pub path: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ServerDay {
    pub id: ServerId,
    pub name: String,
    pub problems: Vec<ServerProblem>,
    pub open_drift_count: i64,
    /// Toolgate sees calls only behind the gateway.
    pub behind_gateway: bool,
    pub allowed: i64,
    pub denied: i64,
}
