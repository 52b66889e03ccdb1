//! Groups of people, and what a change to one does.

use serde::{Deserialize, Serialize};

use crate::{GroupId, Impact, ServerId, ServerName, UserId};

text_enum! {
    /// What made a group.
    GroupSource {
        Manual = "manual",
        /// The provider named it at someone's sign-in.
        Claims = "claims",
        Scim = "scim",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Group {
    pub id: GroupId,
    /// What a group rule's `group` matches.
    pub name: String,
    pub source: GroupSource,
    pub member_count: i64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct GroupList {
    pub groups: Vec<Group>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct GroupName {
    pub name: String,
}

/// A group, with all that it gives its members.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct GroupReport {
    #[serde(flatten)]
    pub group: Group,
    pub roles: Vec<GroupRole>,
    pub owns: Vec<ServerName>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct GroupRole {
    pub server_id: ServerId,
    pub server_name: String,
    pub role: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct GroupMember {
    pub user_id: UserId,
    pub email: String,
    pub name: String,
    pub disabled: bool,
    /// An admin, an import or SCIM put them in the group.
    pub added: bool,
    /// The provider named the group at their last sign-in.
    pub claimed: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct GroupMemberList {
    pub members: Vec<GroupMember>,
}

/// A change to a group that can be previewed before it is made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GroupEdit {
    AddMember(UserId),
    AddAddress(String),
    RemoveMember(UserId),
    Rename(String),
    Delete,
}

/// Who gains and loses what, on each application where anyone does.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct GroupImpact {
    pub servers: Vec<ServerImpact>,
    /// The applications that the group owns, and that its members therefore manage.
    pub owns: Vec<ServerName>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ServerImpact {
    pub id: ServerId,
    pub name: String,
    pub impact: Impact,
}
