//! What one person or one agent can reach across applications, and what offboarding them ends.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{Call, ConnectedClient, GroupId, ReviewedRole, ServerId, ServerName, User};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct PersonAccess {
    pub user: User,
    /// The applications on which they hold a role, are blocked, or can call a public tool.
    pub servers: Vec<ReachedServer>,
    /// The roles that their next sign-in would add, with the tools that those open.
    pub at_next_sign_in: Vec<ReachedServer>,
    pub groups: Vec<Membership>,
    pub owns: Vec<ServerName>,
    pub clients: Vec<ConnectedClient>,
    /// The applications at whose upstream they have connected an account of their own.
    pub connections: Vec<ServerName>,
    /// Their last 25 calls through the gateway, newest first.
    pub calls: Vec<RecentCall>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ReachedServer {
    pub id: ServerId,
    pub name: String,
    pub roles: Vec<String>,
    /// All that can be called there now, public tools too.
    pub tools: Vec<String>,
    /// Where each role comes from, and what it opens.
    pub through: Vec<ReviewedRole>,
    /// A sentence that says why nothing can be called there, whatever the roles give.
    pub obstacle: Option<String>,
    /// The person has yet to connect an account of their own there, which they may do at any time.
    pub needs_connection: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Membership {
    pub id: GroupId,
    pub name: String,
    /// Only the provider's word at their last sign-in puts them in it.
    pub only_claimed: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct RecentCall {
    pub server_id: ServerId,
    pub server_name: String,
    #[serde(flatten)]
    pub call: Call,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Agent {
    pub client_id: String,
    pub client_name: String,
    /// The application or the portal at which it was registered.
    pub server_id: ServerId,
    pub server_name: String,
    pub at_portal: bool,
    /// Whether it is blocked there.
    pub blocked: bool,
    pub last_used_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AgentList {
    pub agents: Vec<Agent>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AgentAccess {
    pub agent: Agent,
    pub servers: Vec<ReachedServer>,
    pub calls: Vec<RecentCall>,
}

/// What an offboarding ended. Each role and each client is named with its application.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Offboarding {
    /// Whether the account, or the agent's credential, still worked.
    pub was_enabled: bool,
    pub admin: bool,
    pub auditor: bool,
    pub roles: Vec<String>,
    pub groups: Vec<String>,
    pub owned: Vec<String>,
    pub clients: Vec<String>,
    pub connections: Vec<String>,
    pub api_keys: Vec<String>,
    pub logins: i64,
}
