//! One server's whole policy, by name and with no ids, so that it can live in version control.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{Condition, Impact, Otherwise, Per, RiskLevel};

/// Whatever it leaves out is deleted, unless that is all of `call_rules` or of `rate_limits`. It holds no people.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct PolicyFile {
    /// The slug of the server that it is for.
    pub server: String,
    #[serde(default)]
    pub public_tools: BTreeSet<String>,
    pub default_role: FileDefaultRole,
    #[serde(default)]
    pub scopes: BTreeMap<String, FileScope>,
    pub roles: BTreeMap<String, FileRole>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call_rules: Option<Vec<FileCallRule>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rate_limits: Option<Vec<FileRateLimit>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct FileCallRule {
    pub name: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tools: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scope: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub except_roles: Vec<String>,
    pub otherwise: Otherwise,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub require: Vec<Condition>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct FileRateLimit {
    pub calls: i64,
    pub seconds: i64,
    pub per: Per,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tools: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scope: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub except_roles: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct FileDefaultRole {
    pub enabled: bool,
    pub role: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct FileScope {
    #[serde(default)]
    pub display_name: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub description: String,
    pub risk_level: RiskLevel,
    #[serde(default)]
    pub tools: BTreeSet<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct FileRole {
    #[serde(default)]
    pub scopes: BTreeSet<String>,
    /// The identity provider's groups that lead to it.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub groups: BTreeSet<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AppliedPolicy {
    /// One line for each fact, starting with `+` or `-`.
    pub diff: Vec<String>,
    pub impact: Impact,
    /// A new default role or group rule reaches more people than `impact` counts, as they sign in.
    pub more_at_sign_in: bool,
}
