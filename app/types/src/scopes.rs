//! Scopes, and which tools need them.

use serde::{Deserialize, Serialize};

use crate::{ScopeId, Server, Tool, ToolId};

text_enum! {
    RiskLevel {
        Low = "low",
        Medium = "medium",
        High = "high",
        Critical = "critical",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Scope {
    pub id: ScopeId,
    pub scope_string: String,
    pub display_name: String,
    pub description: String,
    pub risk_level: RiskLevel,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct NewScope {
    pub scope_string: String,
    pub display_name: Option<String>,
    pub description: Option<String>,
    pub risk_level: Option<RiskLevel>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ScopeUpdate {
    pub display_name: Option<String>,
    pub description: Option<String>,
    pub risk_level: Option<RiskLevel>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ScopeMatrix {
    pub resource_server: Server,
    pub tools: Vec<Tool>,
    pub scopes: Vec<Scope>,
    /// Scopes that no tool needs.
    pub unmapped_scopes: Vec<Scope>,
    pub total_tools: usize,
    pub total_scopes: usize,
}

/// Changes to the tool-by-scope grid, applied in order, all or nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct MappingDelta {
    pub mappings: Vec<Mapping>,
    /// The server's `scan_generation` when the admin read the tools. If a later discovery has
    /// redefined a tool that this would pin, the answer is 409.
    pub scan_generation: Option<i32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct Mapping {
    pub tool_id: ToolId,
    pub scope_id: ScopeId,
    pub remove: Option<bool>,
}
