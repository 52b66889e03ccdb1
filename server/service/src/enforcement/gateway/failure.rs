//! How a gateway request fails: an HTTP status with a JSON-RPC error.

use http::{HeaderValue, StatusCode, header};
use serde_json::{Value, json};
use toolgate_types::{Problem, ProblemKind};

use super::{Body, Response};
use crate::{
    Service,
    mcp::error::{BadAnswer, BadRequest, INVALID_REQUEST},
};

const INTERNAL_ERROR: i32 = -32603;
const REFUSED: i32 = -32000;

#[derive(Debug)]
pub(super) struct Failure {
    status: u16,
    code: i32,
    pub message: String,
    /// The parameters of a `WWW-Authenticate` challenge, each followed by a comma.
    challenge: Option<String>,
    retry_after: Option<u32>,
}

impl Failure {
    pub fn new(status: u16, code: i32, message: impl Into<String>) -> Self {
        Self { status, code, message: message.into(), challenge: None, retry_after: None }
    }

    pub fn refused(status: u16, message: impl Into<String>) -> Self {
        Self::new(status, REFUSED, message)
    }

    pub fn upstream(status: u16, message: impl Into<String>) -> Self {
        Self::new(status, INTERNAL_ERROR, message)
    }

    pub fn bad_answer(what: &str) -> Self {
        Self::upstream(502, format!("The MCP server's answer cannot be used: {what}."))
    }

    /// Asks the client to sign in. A request with no token gets no error code in its challenge (RFC
    /// 6750, section 3.1).
    pub fn no_token() -> Self {
        Self { challenge: Some(String::new()), ..Self::refused(401, "Sign in to use this server.") }
    }

    pub fn invalid_token(why: impl Into<String>) -> Self {
        Self { challenge: Some("error=\"invalid_token\", ".to_owned()), ..Self::refused(401, why) }
    }

    /// Asks the client to authorize again with these scopes. A scope holds no quote or backslash,
    /// so the challenge needs no escaping.
    pub fn step_up(message: String, scopes: &str) -> Self {
        Self {
            challenge: Some(format!("error=\"insufficient_scope\", scope=\"{scopes}\", ")),
            ..Self::refused(403, message)
        }
    }

    pub fn is_upstream_fault(&self) -> bool {
        matches!(self.status, 502 | 504)
    }

    /// The JSON-RPC error message that answers the request with this id.
    pub fn json(&self, id: &Value) -> String {
        let message = json!({
            "jsonrpc": "2.0",
            "id": id,
            "error": { "code": self.code, "message": self.message },
        });
        message.to_string()
    }

    pub fn response(self, service: &Service, slug: &str, id: &Value) -> Response {
        let mut response = Response::new(Body::Whole(self.json(id).into()));
        *response.status_mut() =
            StatusCode::from_u16(self.status).unwrap_or(StatusCode::BAD_GATEWAY);
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
        let metadata =
            service.public_url().join(&format!("/.well-known/oauth-protected-resource/mcp/{slug}"));
        let challenge = self.challenge.and_then(|start| {
            format!("Bearer {start}resource_metadata=\"{metadata}\"").try_into().ok()
        });
        headers.extend(self.retry_after.map(|seconds| (header::RETRY_AFTER, seconds.into())));
        headers.extend(challenge.map(|value| (header::WWW_AUTHENTICATE, value)));
        response
    }
}

/// A problem with the request keeps its status. Anything else that keeps the gateway from deciding
/// becomes a 503, so the call is never allowed by default.
impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        match problem.kind {
            ProblemKind::NotFound
            | ProblemKind::TooLarge
            | ProblemKind::Malformed
            | ProblemKind::TooSlow
            | ProblemKind::TooMany => {
                let failure = Self::new(problem.kind.status(), INVALID_REQUEST, problem.error);
                Self { retry_after: problem.retry_after, ..failure }
            }
            _ => Self::upstream(503, problem.error),
        }
    }
}

impl From<sqlx::Error> for Failure {
    fn from(error: sqlx::Error) -> Self {
        Problem::from(error).into()
    }
}

impl From<BadRequest> for Failure {
    fn from(error: BadRequest) -> Self {
        Self::new(error.status, error.code, error.message)
    }
}

impl From<BadAnswer> for Failure {
    fn from(BadAnswer(why): BadAnswer) -> Self {
        Self::bad_answer(why)
    }
}
