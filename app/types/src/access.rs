//! Roles, the default role, and who holds which.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{Impact, RoleId, ScopeId, UserId};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Role {
    pub id: RoleId,
    pub name: String,
    pub scope_ids: Vec<ScopeId>,
    pub scopes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct RoleList {
    pub roles: Vec<Role>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct NewRole {
    pub name: String,
    pub scope_ids: Vec<ScopeId>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct RoleUpdate {
    pub name: Option<String>,
    pub scope_ids: Option<Vec<ScopeId>>,
    /// The role as the admin saw it. If it has changed since, the answer is 409.
    pub shown: Option<Role>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AccessPolicy {
    pub enabled: bool,
    pub default_role_id: Option<RoleId>,
    pub default_role_name: Option<String>,
    pub assignment_trigger: String,
    pub assignment_source: AssignmentSource,
    pub role_options: Vec<Role>,
}

impl AccessPolicy {
    pub fn default_role(&self) -> Option<&Role> {
        self.role_options.iter().find(|role| Some(role.id) == self.default_role_id)
    }

    pub fn setting(&self) -> DefaultRoleSetting {
        DefaultRoleSetting { enabled: self.enabled, default_role_id: self.default_role_id }
    }

    /// The role that a sign-in brings to someone who has none.
    pub fn first_role(&self) -> Option<&Role> {
        self.default_role().filter(|_| self.enabled)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AccessPolicyUpdate {
    pub enabled: bool,
    /// Left out, the role stays as it is.
    pub default_role_id: Option<RoleId>,
    /// The setting as the admin saw it. If it has changed since, the answer is 409.
    pub shown: Option<DefaultRoleSetting>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct DefaultRoleSetting {
    pub enabled: bool,
    pub default_role_id: Option<RoleId>,
}

text_enum! {
    /// What a person gets at sign-in, once all their bindings have ended.
    AfterExpiry {
        /// The default role if it is on, or the roles that their groups lead to.
        DefaultRole = "default_role",
        NoAccess = "no_access",
    }
}

text_enum! {
    AssignmentSource {
        DefaultPolicy = "default_policy",
        Manual = "manual",
        GroupRule = "group_rule",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Binding {
    pub user_id: UserId,
    pub email: String,
    pub role_id: RoleId,
    pub role_name: String,
    pub assignment_source: AssignmentSource,
    pub assignment_metadata: AssignmentMetadata,
    pub expires_at: Option<DateTime<Utc>>,
    pub after_expiry: AfterExpiry,
    /// It has expired, and gives nothing.
    pub ended: bool,
    /// The person is blocked on this server, so none of their bindings gives anything.
    pub blocked: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AssignmentMetadata {
    pub assigned_at: DateTime<Utc>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub assigned_by: Option<UserId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    /// The groups whose rules give the role.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<String>,
    /// When an earlier binding to this role ended, if a sign-in has given the role again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous_end: Option<DateTime<Utc>>,
}

impl AssignmentMetadata {
    pub fn new(assigned_at: DateTime<Utc>, assigned_by: Option<UserId>) -> Self {
        Self { assigned_at, assigned_by, note: None, groups: Vec::new(), previous_end: None }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct BindingList {
    pub bindings: Vec<Binding>,
}

/// Names the person by `user_id` or by `email`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct NewBinding {
    pub user_id: Option<UserId>,
    pub email: Option<String>,
    pub role_id: RoleId,
    pub expires_at: Option<DateTime<Utc>>,
    pub note: Option<String>,
    /// Left out, a binding that exists keeps its own, and a new one gets `default_role`.
    pub after_expiry: Option<AfterExpiry>,
    /// Whether the role may lift the person's block. It may by default. If not, the answer is 409.
    pub lift_block: Option<bool>,
}

/// What giving a role would do to one person.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BindingPreview {
    /// All their bindings on the server, ended ones too.
    pub before: Vec<Binding>,
    pub after: Vec<Binding>,
    pub impact: Impact,
}
