//! How a SCIM request fails (RFC 7644, section 3.12).

use serde_json::{Value, json};
use toolgate_types::{Problem, ProblemKind};

#[derive(Debug)]
pub struct ScimError {
    pub status: u16,
    /// The RFC's keyword for the fault, where it has one.
    keyword: Option<&'static str>,
    detail: String,
    pub retry_after: Option<u32>,
}

impl ScimError {
    pub fn new(status: u16, detail: impl Into<String>) -> Self {
        Self { status, keyword: None, detail: detail.into(), retry_after: None }
    }

    pub(super) fn bad(keyword: &'static str, detail: impl Into<String>) -> Self {
        Self { keyword: Some(keyword), ..Self::new(400, detail) }
    }

    pub(super) fn invalid_value(detail: impl Into<String>) -> Self {
        Self::bad("invalidValue", detail)
    }

    pub(super) fn invalid_filter(detail: impl Into<String>) -> Self {
        Self::bad("invalidFilter", detail)
    }

    pub fn invalid_syntax(detail: impl Into<String>) -> Self {
        Self::bad("invalidSyntax", detail)
    }

    /// The same fault, where it is in an operation's path.
    pub(super) fn in_path(self) -> Self {
        Self { keyword: Some("invalidPath"), ..self }
    }

    pub fn body(&self) -> Value {
        let mut body = json!({
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:Error"],
            "status": self.status.to_string(), "detail": self.detail,
        });
        if let Some(keyword) = self.keyword {
            body["scimType"] = json!(keyword);
        }
        body
    }
}

impl From<Problem> for ScimError {
    fn from(problem: Problem) -> Self {
        let (status, keyword) = match problem.kind {
            ProblemKind::Invalid => (400, Some("invalidValue")),
            ProblemKind::Malformed => (400, Some("invalidSyntax")),
            ProblemKind::Conflict if problem.field.is_some() => (409, Some("uniqueness")),
            other => (other.status(), None),
        };
        Self { status, keyword, detail: problem.error, retry_after: problem.retry_after }
    }
}

impl From<sqlx::Error> for ScimError {
    fn from(error: sqlx::Error) -> Self {
        Problem::from(error).into()
    }
}
