//! How an OAuth request fails.

use serde::Serialize;
use toolgate_types::{Problem, ProblemKind};

use crate::access::Refusal;

/// The values of the `error` field that the OAuth specifications define.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorCode {
    AccessDenied,
    InvalidClient,
    InvalidClientMetadata,
    InvalidGrant,
    InvalidRedirectUri,
    InvalidRequest,
    InvalidScope,
    InvalidTarget,
    ServerError,
    TemporarilyUnavailable,
    UnauthorizedClient,
    UnsupportedGrantType,
    UnsupportedResponseType,
}

impl ErrorCode {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::AccessDenied => "access_denied",
            Self::InvalidClient => "invalid_client",
            Self::InvalidClientMetadata => "invalid_client_metadata",
            Self::InvalidGrant => "invalid_grant",
            Self::InvalidRedirectUri => "invalid_redirect_uri",
            Self::InvalidScope => "invalid_scope",
            Self::InvalidRequest => "invalid_request",
            Self::InvalidTarget => "invalid_target",
            Self::ServerError => "server_error",
            Self::TemporarilyUnavailable => "temporarily_unavailable",
            Self::UnauthorizedClient => "unauthorized_client",
            Self::UnsupportedGrantType => "unsupported_grant_type",
            Self::UnsupportedResponseType => "unsupported_response_type",
        }
    }

    /// Makes an error with this code, the HTTP status that goes with it, and a description.
    pub fn because(self, description: impl Into<String>) -> OauthError {
        // Clients throw their tokens away on a 400 or a 401, so an outage must be neither.
        let status = match self {
            Self::InvalidClient => 401,
            Self::AccessDenied => 403,
            Self::ServerError => 500,
            Self::TemporarilyUnavailable => 503,
            _ => 400,
        };
        OauthError {
            status,
            error: self.as_str(),
            error_description: description.into(),
            retry_after: None,
        }
    }
}

/// An OAuth error response. It serialises to the JSON body.
#[derive(Debug, Serialize)]
pub struct OauthError {
    #[serde(skip)]
    pub status: u16,
    pub error: &'static str,
    pub error_description: String,
    #[serde(skip)]
    pub retry_after: Option<u32>,
}

impl From<Problem> for OauthError {
    fn from(problem: Problem) -> Self {
        let code = match problem.kind {
            ProblemKind::Unauthenticated => ErrorCode::InvalidClient,
            ProblemKind::Unavailable | ProblemKind::Conflict => ErrorCode::TemporarilyUnavailable,
            ProblemKind::Internal => ErrorCode::ServerError,
            kind @ (ProblemKind::TooLarge | ProblemKind::TooSlow) => {
                return Self {
                    status: kind.status(),
                    ..ErrorCode::InvalidRequest.because(problem.error)
                };
            }
            ProblemKind::TooMany => {
                let error = ErrorCode::TemporarilyUnavailable.because(problem.error);
                return Self { status: 429, retry_after: problem.retry_after, ..error };
            }
            _ => ErrorCode::InvalidRequest,
        };
        code.because(problem.error)
    }
}

impl From<sqlx::Error> for OauthError {
    fn from(error: sqlx::Error) -> Self {
        Problem::from(error).into()
    }
}

impl From<Refusal> for OauthError {
    fn from(refusal: Refusal) -> Self {
        let paused = refusal == Refusal::Paused;
        let code = if paused { ErrorCode::TemporarilyUnavailable } else { ErrorCode::InvalidGrant };
        code.because(refusal.to_string())
    }
}
