//! Adding many people at once, and inviting them.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{DateOrder, GroupRole};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::IntoParams), into_params(parameter_in = Query))]
#[serde(deny_unknown_fields)]
pub struct PeopleImportOptions {
    /// Changes nothing, and gives the answer of the real run.
    #[serde(default)]
    pub dry_run: bool,
    /// For a file whose dates, such as 03/04/2030, do not show it.
    #[cfg_attr(feature = "server", param(inline))]
    pub date_order: Option<DateOrder>,
    /// The column of addresses: its heading, or its number counted from 1.
    pub email_column: Option<String>,
    /// The column of end dates: a heading, a number or `none`.
    pub expires_column: Option<String>,
    /// The `digest` of a dry run. The import is refused if it would now do anything else.
    pub shown: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct PeopleImport {
    /// The addresses of the new accounts.
    pub created: Vec<String>,
    /// How many of those have an end.
    pub created_with_end: usize,
    /// The accounts that exist, and get another end.
    pub new_ends: Vec<NewEnd>,
    /// The addresses that have an account already.
    pub existing: usize,
    /// The addresses that are passed over, since their end has passed or their account is disabled.
    pub skipped: Vec<String>,
    pub groups: Vec<ImportedGroup>,
    /// The headings of the columns that hold something, and are not read.
    pub ignored_columns: Vec<String>,
    pub digest: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct NewEnd {
    pub email: String,
    pub from: Option<DateTime<Utc>>,
    pub to: DateTime<Utc>,
}

/// A group that an import adds people to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ImportedGroup {
    pub name: String,
    pub is_new: bool,
    pub added: usize,
    /// What the group gives its members.
    pub roles: Vec<GroupRole>,
    pub owns: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct InvitationRequest {
    /// Only for those among these addresses.
    pub emails: Option<Vec<String>>,
    /// Also for those whose link still works, which it then no longer does.
    #[serde(default)]
    pub renew: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct InvitationList {
    pub invitations: Vec<PersonalInvitation>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct PersonalInvitation {
    pub email: String,
    pub name: String,
    pub invite_url: String,
}
