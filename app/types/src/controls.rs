//! What governs a single call: rules on its arguments, and rate limits.

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::{ControlId, RoleId, ScopeId};

text_enum! {
    Operator {
        OneOf = "one_of",
        NoneOf = "none_of",
        WithinFolder = "within_folder",
        HostIn = "host_in",
        Matches = "matches",
        AtMost = "at_most",
        AtLeast = "at_least",
        Absent = "absent",
    }
}

text_enum! {
    /// What becomes of a call that does not meet a rule. A later one is stricter.
    Otherwise {
        /// It needs the caller's own yes, in a browser.
        Confirm = "confirm",
        /// It needs another person's yes.
        Approve = "approve",
        Deny = "deny",
    }
}

text_enum! {
    /// Whose calls a rate limit counts together.
    Per {
        Caller = "caller",
        Application = "application",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct Condition {
    /// A JSON pointer into the call's arguments, such as `/path`. `*` stands for each item of a list.
    pub argument: String,
    pub op: Operator,
    /// `absent` takes none.
    #[serde(default, skip_serializing_if = "Value::is_null")]
    pub value: Value,
    /// Whether a call that lacks the argument passes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub optional: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct NewCallRule {
    pub name: String,
    /// It covers these tools, and those of the scope. With neither, it covers every tool.
    #[serde(default, deserialize_with = "list_or_null")]
    pub tools: Vec<String>,
    pub scope_id: Option<ScopeId>,
    /// Whoever holds one of these roles is not covered.
    #[serde(default, deserialize_with = "list_or_null")]
    pub except_role_ids: Vec<RoleId>,
    /// All of them must hold. With none, `otherwise` always applies.
    #[serde(default, deserialize_with = "list_or_null")]
    pub require: Vec<Condition>,
    pub otherwise: Otherwise,
    /// What the caller and the approver are told, in place of the condition that failed.
    pub message: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields)]
pub struct NewRateLimit {
    pub calls: i64,
    pub seconds: i64,
    pub per: Per,
    /// It counts calls of these tools, and of the scope's. With neither, it counts every call.
    #[serde(default, deserialize_with = "list_or_null")]
    pub tools: Vec<String>,
    pub scope_id: Option<ScopeId>,
    /// The calls of whoever holds one of these roles are not counted.
    #[serde(default, deserialize_with = "list_or_null")]
    pub except_role_ids: Vec<RoleId>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CallRule {
    pub id: ControlId,
    #[serde(flatten)]
    pub rule: NewCallRule,
    /// The rule in words.
    pub sentence: String,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct RateLimit {
    pub id: ControlId,
    #[serde(flatten)]
    pub limit: NewRateLimit,
    /// The limit in words.
    pub sentence: String,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct CallRuleList {
    pub rules: Vec<CallRule>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct RateLimitList {
    pub limits: Vec<RateLimit>,
}

/// An argument that a tool's schema declares.
#[derive(Clone, Debug, PartialEq)]
pub struct DeclaredArgument {
    pub pointer: String,
    /// Its JSON Schema type or, for a list, that of its items. It is empty if the schema gives none.
    pub kind: String,
}

fn list_or_null<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    reader: D,
) -> Result<Vec<T>, D::Error> {
    Option::deserialize(reader).map(Option::unwrap_or_default)
}
