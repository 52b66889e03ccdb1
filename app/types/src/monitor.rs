//! Drift events and the audit log.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{EventId, ServerId, ToolDefinition, UserId};

/// A change to the policy of a launched server.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(tag = "event_type", content = "event_payload", rename_all = "snake_case")]
pub enum Drift {
    ScopeDeleted {
        prior_scope_id: String,
        prior_scope_name: String,
        tools_affected: i64,
    },
    ToolUnmapped {
        tool_name: String,
        prior_scope_id: String,
    },
    DefaultRoleDisabled {
        prior_default_role: String,
    },
    DefaultRoleChanged {
        prior_default_role: String,
        new_default_role: String,
    },
    SecretRotated {
        rotated_by: UserId,
        rotated_at: DateTime<Utc>,
    },
    ToolAdded {
        tool_name: String,
    },
    ToolRemoved {
        tool_name: String,
    },
    ToolChanged {
        tool_name: String,
        before: Box<ToolDefinition>,
        after: Box<ToolDefinition>,
        /// Who saw this variant, where that does not hold the tool for everyone.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        seen_only_by: Option<String>,
    },
    InstructionsChanged {
        before: Option<String>,
        after: String,
    },
    ToolMadePublic {
        tool_name: String,
    },
    ToolMadePrivate {
        tool_name: String,
    },
    ToolDeleted {
        tool_name: String,
    },
    /// A tool that had scopes now has others.
    ToolScopesChanged {
        tool_name: String,
        prior_scopes: Vec<String>,
        new_scopes: Vec<String>,
    },
    RoleChanged {
        prior_name: String,
        new_name: String,
        prior_scopes: Vec<String>,
        new_scopes: Vec<String>,
    },
    RoleDeleted {
        role_name: String,
    },
    /// Another scope opens `resources` or `prompts`. With none, that family is closed.
    FamilyScopeChanged {
        family: String,
        prior_scope: Option<String>,
        new_scope: Option<String>,
    },
    /// A rule in words. It has no `before` if it is new, and no `after` if it was deleted.
    CallRuleChanged {
        rule_name: String,
        before: Option<String>,
        after: Option<String>,
    },
    RateLimitChanged {
        before: Option<String>,
        after: Option<String>,
    },
}

text_enum! {
    /// Who made a change: an admin, or the MCP server itself.
    DriftCause {
        Admin = "admin",
        Server = "server",
    }
}

impl DriftCause {
    /// The event types that the MCP server causes, also where an admin's act brought them to light.
    pub const SERVER_EVENTS: [&str; 4] =
        ["tool_added", "tool_removed", "tool_changed", "instructions_changed"];

    pub fn of(event_type: &str) -> Self {
        if Self::SERVER_EVENTS.contains(&event_type) { Self::Server } else { Self::Admin }
    }
}

/// How many drift events have not been dismissed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OpenDrift {
    pub by_admin: i64,
    pub by_server: i64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct DriftEvent {
    pub id: EventId,
    pub rs_id: ServerId,
    #[serde(flatten)]
    pub drift: Drift,
    pub caused_by: DriftCause,
    pub occurred_at: DateTime<Utc>,
    /// Null when the MCP server itself caused it.
    pub occurred_by: Option<UserId>,
    pub occurred_by_email: Option<String>,
    /// Present if that person has been deleted, so that the address may now be another's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub occurred_by_deleted: bool,
    pub dismissed_at: Option<DateTime<Utc>>,
    pub dismissed_by: Option<UserId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AuditEvent {
    pub id: EventId,
    pub occurred_at: DateTime<Utc>,
    pub actor_id: Option<UserId>,
    pub actor_email: Option<String>,
    /// Present if the actor has been deleted, so that the address may now be another's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub actor_deleted: bool,
    /// The name of the API key that the actor used.
    pub api_key: Option<String>,
    pub action: String,
    pub resource_server_id: Option<ServerId>,
    pub resource_server_name: Option<String>,
    pub detail: Value,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AuditEventList {
    pub events: Vec<AuditEvent>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::IntoParams), into_params(parameter_in = Query))]
pub struct AuditFilter {
    pub resource_server_id: Option<ServerId>,
    pub actor_id: Option<UserId>,
    pub action: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct DriftEventList {
    pub events: Vec<DriftEvent>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[cfg_attr(feature = "server", derive(utoipa::IntoParams), into_params(parameter_in = Query))]
pub struct DriftFilter {
    /// Left out, both kinds are listed.
    pub dismissed: Option<bool>,
    #[cfg_attr(feature = "server", param(inline))]
    pub caused_by: Option<DriftCause>,
}
