//! The people and groups who manage an application.

use serde::{Deserialize, Serialize};

use crate::{GroupId, OwnerId, ServerId, UserId};

/// Either a person or a group.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Owner {
    pub id: OwnerId,
    pub user_id: Option<UserId>,
    pub group_id: Option<GroupId>,
    /// The person's address, or the group's name.
    pub name: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct OwnerList {
    pub owners: Vec<Owner>,
}

/// Takes exactly one field.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct NewOwner {
    pub user_id: Option<UserId>,
    pub email: Option<String>,
    pub group_id: Option<GroupId>,
    /// A group's name.
    pub group: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ServerName {
    pub id: ServerId,
    pub name: String,
}
