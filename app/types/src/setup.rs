//! The steps that take a server from registration to launch, and the checks of its setup.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{ServerReport, ServerState};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Checklist {
    pub steps: Vec<SetupStep>,
    pub can_activate: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SetupStep {
    /// From 1 to 6.
    pub step: u8,
    pub name: String,
    pub complete: bool,
    /// It is incomplete in a way that stops the launch. Otherwise an incomplete step only warns.
    pub stops_launch: bool,
    pub detail: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ActivationPreview {
    pub tools: ToolCounts,
    pub scopes: Vec<ScopeUse>,
    pub scope_count: usize,
    pub default_role: Option<String>,
    /// The scopes of the default role, whether it is on or not.
    pub viewer_scopes: Vec<String>,
    pub public_tool_names: Vec<String>,
    /// The scopes that someone gets at their first sign-in.
    pub first_time_user_grant: Vec<String>,
    pub roles: Vec<RoleReach>,
    pub can_activate: bool,
}

/// What an admin had before them when they asked for a launch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShownLaunch {
    pub checklist: Checklist,
    pub preview: ActivationPreview,
    /// The discovery whose tools and instructions were shown.
    pub scan_generation: i32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ToolCounts {
    /// The tools that the server offers. The next three divide them up.
    pub total: usize,
    pub public: usize,
    pub mapped: usize,
    pub unmapped: usize,
    /// The tools that it no longer offers. Left out where it is 0.
    #[serde(default, skip_serializing_if = "crate::is_zero")]
    pub missing: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct RoleReach {
    pub role: String,
    /// People get it at their first sign-in.
    pub is_default: bool,
    /// What it can call of the tools that the server offers, public ones included.
    pub tools: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ScopeUse {
    pub scope_string: String,
    pub display_name: String,
    pub tool_count: usize,
}

text_enum! {
    CheckStatus {
        Passed = "passed",
        Failed = "failed",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Validation {
    pub status: CheckStatus,
    pub last_validated_at: DateTime<Utc>,
    pub checks: Vec<ValidationCheck>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ValidationCheck {
    pub key: String,
    pub label: String,
    pub status: CheckStatus,
    pub message: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct TestLogin {
    pub resource_server: ServerReport,
    pub oauth: OauthReadiness,
    pub sdk_enforcement: SdkEnforcement,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct OauthReadiness {
    pub state: ServerState,
    pub ready_since: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SdkEnforcement {
    pub sdk_policy_state: ServerState,
    pub tool_count: usize,
    pub unmapped_tools: usize,
}
