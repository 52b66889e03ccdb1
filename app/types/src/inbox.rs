//! What waits for a person's yes: single calls, and requests for a role.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{ApprovalId, Otherwise, Problem, RequestId, RoleId, ServerId, UserId};

text_enum! {
    ApprovalStatus {
        Pending = "pending",
        /// It is approved, and its call has yet to be sent again.
        Approved = "approved",
        Denied = "denied",
        Used = "used",
        Expired = "expired",
        /// The call ran while it waited, since no rule asked for a yes any more.
        Waived = "waived",
        /// Its caller or its client is blocked or disabled, or they are no longer connected.
        Suspended = "suspended",
    }
}

text_enum! {
    RequestStatus {
        Pending = "pending",
        Approved = "approved",
        Denied = "denied",
        Withdrawn = "withdrawn",
        /// Nobody decided in time.
        Expired = "expired",
        /// Its person is blocked or disabled.
        Suspended = "suspended",
    }
}

/// One call that needs a yes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CallApproval {
    pub id: ApprovalId,
    pub server_id: ServerId,
    pub server_name: String,
    /// Null for an agent.
    pub user_id: Option<UserId>,
    pub email: Option<String>,
    pub client_id: String,
    pub client_name: String,
    pub tool: String,
    /// `confirm` or `approve`.
    pub kind: Otherwise,
    /// A sentence for each rule that asks for the yes.
    pub reasons: Vec<String>,
    pub arguments_sha256: String,
    pub status: ApprovalStatus,
    pub created_at: DateTime<Utc>,
    /// Until when it can be decided and, once it is approved, used.
    pub expires_at: DateTime<Utc>,
    pub decided_by_email: Option<String>,
}

#[cfg(feature = "server")]
#[derive(Debug, Serialize, utoipa::ToSchema)]
pub struct ApprovalWithArguments {
    #[serde(flatten)]
    pub approval: CallApproval,
    /// Null unless it is pending, and for someone who may only read.
    #[schema(value_type = Option<Object>)]
    pub arguments: Option<Box<serde_json::value::RawValue>>,
}

#[cfg(feature = "server")]
#[derive(Debug, Serialize, utoipa::ToSchema)]
pub struct ApprovalList {
    pub approvals: Vec<ApprovalWithArguments>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AccessRequest {
    pub id: RequestId,
    pub server_id: ServerId,
    pub server_name: String,
    pub user_id: UserId,
    pub email: String,
    /// The role asked for or, once it is approved, given. Null if no role fits.
    pub role_id: Option<RoleId>,
    pub role_name: Option<String>,
    /// The tool that they were denied.
    pub tool: Option<String>,
    pub reason: String,
    /// For how long they ask.
    pub hours: i32,
    pub status: RequestStatus,
    pub created_at: DateTime<Utc>,
    /// When the role that was given ends.
    pub expires_at: Option<DateTime<Utc>>,
    pub decided_by_email: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AccessRequestList {
    pub requests: Vec<AccessRequest>,
}

/// What an approver gives, where that is not what was asked for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct RequestTerms {
    pub role_id: Option<RoleId>,
    pub expires_at: Option<DateTime<Utc>>,
}

/// A role with what it would give one person.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OfferedRole {
    pub id: RoleId,
    pub name: String,
    /// The tools that it opens, and that they cannot call now.
    pub tools: Vec<String>,
    /// The rules and limits from which it exempts.
    pub lifts: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Inbox {
    /// The calls that wait for this person's yes, the oldest first.
    pub approvals: Vec<CallApproval>,
    /// The requests that they may decide, the oldest first.
    pub requests: Vec<AccessRequest>,
    /// For each of those requests, the roles that could be given.
    pub roles: Vec<Vec<OfferedRole>>,
    pub own_approvals: Vec<CallApproval>,
    pub own_requests: Vec<AccessRequest>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct InboxState {
    /// How many things wait for this person. Each kind is counted up to 100.
    pub waiting: usize,
    /// It changes whenever the inbox does.
    pub marker: String,
}

/// An application on which a person can ask for a role.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RequestableServer {
    pub name: String,
    /// The page with the form.
    pub path: String,
}

/// Text in parts, which alternate between what is shown as it is and the names of characters that
/// cannot be seen, starting with the former.
pub struct Revealed(pub Vec<String>);

pub struct ShownArgument {
    pub name: Revealed,
    /// Its type and its size, such as "text, 2 lines".
    pub shape: String,
    pub value: Revealed,
}

/// The page on which a person says yes or no to one call.
pub struct ApprovalPage {
    pub approval: CallApproval,
    /// The reader's address.
    pub email: String,
    pub client_name: Revealed,
    /// Whether the client chose its own name.
    pub is_unverified: bool,
    pub tool: Revealed,
    /// `None` if they are gone, or not for this reader.
    pub arguments: Option<Vec<ShownArgument>>,
    pub now: DateTime<Utc>,
    pub is_own: bool,
    pub may_approve: bool,
    pub may_deny: bool,
    pub error: Option<Problem>,
}

/// The page on which a person asks for a role.
pub struct RequestPage {
    pub server_name: String,
    pub email: String,
    pub stage: RequestStage,
}

pub enum RequestStage {
    Form(Box<RequestForm>),
    /// A request of theirs waits for an answer.
    Sent,
    /// Their roles open all that they could ask for here.
    Needless,
}

pub struct RequestForm {
    pub action: String,
    pub tool: Option<String>,
    /// The roles that would help, the smallest first.
    pub roles: Vec<OfferedRole>,
    pub role_id: Option<RoleId>,
    /// The connected client that was denied, and whether it may use the role.
    pub client: Option<(String, bool)>,
    pub reason: String,
    pub hours: i32,
    pub error: Option<Problem>,
}

/// A number of hours as people say it: "8 hours", "7 days".
pub fn length_in_words(hours: i32) -> String {
    let (number, unit) = if hours % 24 == 0 { (hours / 24, "day") } else { (hours, "hour") };
    format!("{number} {unit}{}", if number == 1 { "" } else { "s" })
}
