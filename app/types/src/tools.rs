//! Tools, how they are discovered, and the policy that SDKs fetch.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{DriftEvent, ScanStatus, ScopeId, ServerId, ServerState, ToolId, ToolVariant};

text_enum! {
    InventorySource {
        McpScan = "mcp_scan",
        SdkManifest = "sdk_manifest",
        Manual = "manual",
    }
}

/// All that a model reads about a tool. This is what gets pinned.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ToolDefinition {
    pub name: String,
    pub title: Option<String>,
    pub description: Option<String>,
    pub input_schema: Option<Value>,
    pub output_schema: Option<Value>,
    pub annotations: Option<Value>,
    /// The resources that the tool's `_meta` names as its user interface.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ui_links: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Tool {
    pub id: ToolId,
    pub name: String,
    pub title: Option<String>,
    pub description: Option<String>,
    pub input_schema: Option<Value>,
    pub output_schema: Option<Value>,
    pub annotations: Option<Value>,
    pub ui_links: Vec<String>,
    pub inventory_source: InventorySource,
    pub last_seen_generation: i32,
    /// The last discovery did not list it.
    pub missing: bool,
    pub definition_hash: String,
    /// It has a variant that is not approved. The definition above is then the first of those.
    pub changed: bool,
    /// Toolgate's own scan shows such a variant, so the tool is denied until an admin approves.
    pub held: bool,
    /// The nearest approved definition, while the tool is `changed`.
    pub pinned: Option<ToolDefinition>,
    /// Every known definition, where there is more than one.
    pub variants: Vec<ToolVariant>,
    pub is_public: bool,
    pub suggested_scopes: Vec<String>,
    pub scopes: Vec<ToolScope>,
}

impl Tool {
    pub fn definition(&self) -> ToolDefinition {
        let Self {
            name,
            title,
            description,
            input_schema,
            output_schema,
            annotations,
            ui_links,
            ..
        } = self.clone();
        ToolDefinition {
            name,
            title,
            description,
            input_schema,
            output_schema,
            annotations,
            ui_links,
        }
    }

    /// Whether the server offers the tool, but nobody can call it, because it has no scope and is
    /// not public.
    pub fn is_unmapped(&self) -> bool {
        !self.missing && !self.is_public && self.scopes.is_empty()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ToolScope {
    pub scope_id: ScopeId,
    pub scope_string: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct NewTool {
    pub name: String,
    pub description: Option<String>,
    pub input_schema: Option<Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CreatedTool {
    pub tool_id: ToolId,
    pub name: String,
    pub inventory_source: InventorySource,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct PublicSwitch {
    pub is_public: bool,
    /// The tool's name, needed to make it public.
    pub confirmation_token: Option<String>,
    /// The server's `scan_generation` when the admin read the tools. If a later discovery has
    /// redefined a tool that this would pin, the answer is 409.
    pub scan_generation: Option<i32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Approval {
    /// The hash shown on the tool, so that only what the admin has read is approved.
    pub definition_hash: String,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Rescan {
    /// A bearer token for the MCP server. Used once, and not stored.
    pub mcp_token: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ScanResult {
    pub state: ServerState,
    pub scan_generation: i32,
    pub tools_seen: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Manifest {
    pub tools: Vec<ManifestTool>,
    pub manifest_version: Option<String>,
    pub sdk_build_id: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ManifestTool {
    pub name: String,
    pub title: Option<String>,
    pub description: Option<String>,
    pub input_schema: Option<Value>,
    pub annotations: Option<Value>,
    pub suggested_scopes: Option<Vec<String>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ManifestAccepted {
    pub status: String,
    pub tools_seen: usize,
    pub generation: i32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ManifestStatus {
    pub never_seen: bool,
    pub last_attempt: Option<ManifestAttempt>,
    pub last_success: Option<ManifestAttempt>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ManifestAttempt {
    pub at: DateTime<Utc>,
    pub status: ScanStatus,
    pub error: Option<String>,
    pub tool_count: usize,
    pub manifest_version: Option<String>,
    pub sdk_build_id: Option<String>,
}

/// An empty scope list means public, so a denied tool is left out of all three forms.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SdkPolicy {
    pub scope_matrix: BTreeMap<String, Vec<String>>,
    pub drift_events: Vec<DriftEvent>,
    pub state: ServerState,
    pub policy_complete: bool,
    pub reason: String,
    pub rs_id: ServerId,
    pub generation: i32,
    pub scopes_supported: Vec<String>,
    pub tool_policy: Vec<SdkToolPolicy>,
    pub tools: BTreeMap<String, Vec<String>>,
    pub ttl_seconds: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SdkToolPolicy {
    pub name: String,
    pub is_public: bool,
    pub required_scopes: Vec<String>,
}
