//! Changes that give or take access, and whom they would affect.

use serde::{Deserialize, Serialize};

use crate::{
    GroupRuleId, MappingDelta, NewGroupRule, PublicSwitch, RoleId, RoleUpdate, ScopeId, ToolId,
    UserId,
};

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
    MakePublic(ToolId, PublicSwitch),
    /// Sets the scopes that open resources and prompts. Each is `None` to close its family.
    OpenFamilies {
        resources: Option<ScopeId>,
        prompts: Option<ScopeId>,
    },
    /// Takes one role from a person, or all their roles if none is named.
    RemoveBindings(UserId, Option<RoleId>),
    Block(UserId),
    /// Blocks whoever has this address. If nobody has, it makes an account with no password.
    BlockAddress(String),
    Unblock(UserId),
    AddGroupRule(NewGroupRule),
    DeleteGroupRule(GroupRuleId),
}

/// The names that stand for resources and prompts in a list of tools.
pub const RESOURCES: &str = "resources/read";
pub const PROMPTS: &str = "prompts/get";

/// Counts the agents, and the enabled people who hold a binding or have connected a client.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Impact {
    pub users_affected: usize,
    /// Left out where it is 0.
    #[serde(default, skip_serializing_if = "crate::is_zero")]
    pub agents_affected: usize,
    pub gained: Vec<ToolImpact>,
    pub lost: Vec<ToolImpact>,
    /// The tools that are held now, and would be gained once their change is approved.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gained_once_approved: Vec<ToolImpact>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ToolImpact {
    /// A tool's name, or `resources/read` or `prompts/get`.
    pub tool: String,
    pub users: usize,
    /// Left out where it is 0.
    #[serde(default, skip_serializing_if = "crate::is_zero")]
    pub agents: usize,
}

impl Impact {
    pub fn is_empty(&self) -> bool {
        self.gained.is_empty() && self.lost.is_empty() && self.gained_once_approved.is_empty()
    }
}

/// The answer of a change, or with `dry_run` its impact.
#[derive(Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(untagged)]
pub enum OrImpact<T> {
    Done(T),
    DryRun(Impact),
}
