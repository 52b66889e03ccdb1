//! The gateway's call log. It holds no arguments and no results.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use uuid::Uuid;

use crate::{ServerId, UserId};

text_enum! {
    /// How a call ended.
    CallOutcome {
        Ok = "ok",
        /// The MCP server answered with an error.
        ToolError = "tool_error",
        /// No answer came, or it could not be passed on. The call may have run.
        Failed = "failed",
        /// The client left before the answer.
        Cancelled = "cancelled",
        /// It was refused, at its start or while it ran.
        Denied = "denied",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Call {
    /// Null for a call that an earlier version logged, as `scope` and `outcome` are.
    pub id: Option<Uuid>,
    pub at: DateTime<Utc>,
    /// Null for an agent.
    pub user_id: Option<UserId>,
    pub email: Option<String>,
    /// Present if the person has been deleted, so that the address may now be another's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub user_deleted: bool,
    pub client_id: String,
    pub client_name: Option<String>,
    /// A tool's name, or `resources/read` or `prompts/get`.
    pub tool: String,
    pub allowed: bool,
    pub reason: String,
    pub duration_ms: i32,
    /// The scope that allowed it. Null if it was denied, or needed none.
    pub scope: Option<String>,
    /// Null while it is `running`, and where its answer was left for a resumed stream.
    pub outcome: Option<CallOutcome>,
    pub running: bool,
    /// Present if it came through a portal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub portal_id: Option<ServerId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub portal_name: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CallList {
    pub calls: Vec<Call>,
    /// How many calls were never written, since the database could not keep up.
    pub dropped: i64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[cfg_attr(feature = "server", derive(utoipa::IntoParams), into_params(parameter_in = Query))]
pub struct CallFilter {
    pub allowed: Option<bool>,
}

/// The calls of one hour.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CallCount {
    pub hour: DateTime<Utc>,
    pub allowed: i64,
    pub denied: i64,
}
