//! Who can do what, and why: the simulator and the access review.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{AssignmentSource, UserId};

/// Names the person by `user_id` or by `email`. With neither, `client_id` names an agent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct Question {
    pub user_id: Option<UserId>,
    pub email: Option<String>,
    pub tool: String,
    pub client_id: Option<String>,
    /// Now or later. Bindings are judged at this time, and all else as it is now.
    pub at: Option<DateTime<Utc>>,
    /// The call's arguments, on which the rules are tried.
    #[cfg_attr(feature = "server", schema(value_type = Option<Object>))]
    pub arguments: Option<serde_json::Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Simulation {
    pub allowed: bool,
    /// The client that the person has connected cannot make the call, and connecting it again is
    /// all that it takes.
    pub needs_reconnect: bool,
    /// A person's yes is all that the call lacks. Left out where it is false.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub needs_approval: bool,
    /// No arguments were given, and a rule has conditions on them. Left out where it is false.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub depends_on_arguments: bool,
    /// Why, and what would change the answer.
    pub reason: String,
    pub steps: Vec<SimulationStep>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SimulationStep {
    /// `server`, `user`, `client`, `tool`, `role`, `scope`, `consent`, `connection`, `rule` or `rate`.
    pub check: String,
    pub passed: bool,
    pub detail: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct AccessReview {
    pub people: Vec<ReviewedPerson>,
    /// All of them are on the first page.
    pub agents: Vec<ReviewedAgent>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ReviewedAgent {
    pub client_id: String,
    pub client_name: String,
    /// A blocked agent reaches no tool.
    pub blocked: bool,
    /// Null once its role has been deleted.
    pub role: Option<String>,
    /// All that it can reach, public tools too.
    pub tools: Vec<String>,
    /// The names of the rules, and the rate limits, that cover one of those tools for it. Left out
    /// where there are none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub restrictions: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ReviewedPerson {
    pub user_id: UserId,
    pub email: String,
    /// A disabled person reaches no tool.
    pub disabled: bool,
    /// Neither does a blocked one. Left out where it is false.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub blocked: bool,
    pub roles: Vec<String>,
    /// All that they can reach: public tools too, and `resources/read` and `prompts/get`.
    pub tools: Vec<String>,
    /// The names of the rules, and the rate limits, that cover one of those tools for them. Left out
    /// where there are none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub restrictions: Vec<String>,
    pub through: Vec<ReviewedRole>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ReviewedRole {
    pub role: String,
    pub assignment_source: AssignmentSource,
    /// The groups whose rules give the role.
    pub groups: Vec<String>,
    pub expires_at: Option<DateTime<Utc>>,
    /// What this role's scopes open.
    pub tools: Vec<String>,
}
