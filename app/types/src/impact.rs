//! Changes that can take access away, and whom they would affect.

use serde::{Deserialize, Serialize};

use crate::{GroupRuleId, MappingDelta, RoleId, RoleUpdate, ScopeId, ToolId, UserId};

/// A change that can be previewed before it is made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AccessEdit {
    DeleteScope(ScopeId),
    MapTools(MappingDelta),
    UpdateRole(RoleId, RoleUpdate),
    DeleteRole(RoleId),
    DeleteTool(ToolId),
    MakePrivate(ToolId),
    /// Takes one role from a person, or all their roles if none is named.
    RemoveBindings(UserId, Option<RoleId>),
    Block(UserId),
    DeleteGroupRule(GroupRuleId),
}

/// Counts the enabled people who hold a binding now.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Impact {
    pub users_affected: usize,
    pub gained: Vec<ToolImpact>,
    pub lost: Vec<ToolImpact>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ToolImpact {
    pub tool: String,
    pub users: usize,
}

/// The answer of a change, or with `dry_run` its impact.
#[derive(Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(untagged)]
pub enum OrImpact<T> {
    Done(T),
    DryRun(Impact),
}
