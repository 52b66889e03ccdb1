//! The policy that Toolgate suggests for a server's tools.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::RoleReach;

/// What applying the suggested policy would do, or did.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SuggestedPolicy {
    /// Scopes to create.
    pub scopes: Vec<crate::NewScope>,
    pub mappings: Vec<SuggestedMapping>,
    /// Roles to create or fill.
    pub roles: Vec<SuggestedRole>,
    /// The role to switch on as the default.
    pub default_role: Option<String>,
    /// How each tool that matters here was judged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tools: Vec<TieredTool>,
    /// What each role can call afterwards.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reach: Vec<RoleReach>,
}

impl SuggestedPolicy {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SuggestedMapping {
    pub tool_name: String,
    pub scopes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SuggestedRole {
    pub name: String,
    pub scopes: Vec<String>,
}

text_enum! {
    /// How much harm a tool can do, from least to most.
    Tier {
        Read = "read",
        Write = "write",
        Admin = "admin",
    }
}

text_enum! {
    /// Where a tool's tier comes from.
    TierBasis {
        /// The server's own hints. A tool that has none counts as `write`.
        Hints = "hints",
        /// The tool's name.
        Guess = "guess",
        /// The admin's choice.
        Moved = "moved",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct TieredTool {
    pub name: String,
    pub tier: Tier,
    pub basis: TierBasis,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SuggestionOptions {
    /// Judges tools by their names, where hints are missing or all alike. It also offers the new
    /// roles those existing scopes whose tools fit them.
    pub guess: bool,
    /// The tiers that the admin has chosen, by tool name.
    pub moves: BTreeMap<String, Tier>,
}
