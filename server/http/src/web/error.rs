//! Turns a `Problem` into an HTTP response.

use axum::{
    http::{HeaderName, StatusCode, Uri, header::RETRY_AFTER},
    response::{IntoResponse, Response},
};
use toolgate_types::{Problem, ProblemKind};

use super::Json;

pub struct ApiError(pub Problem);

impl From<Problem> for ApiError {
    fn from(problem: Problem) -> Self {
        Self(problem)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0.kind.status());
        let status = status.unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        (status, retry_after(self.0.retry_after), Json(self.0)).into_response()
    }
}

pub fn retry_after(seconds: Option<u32>) -> Option<[(HeaderName, u32); 1]> {
    seconds.map(|seconds| [(RETRY_AFTER, seconds)])
}

/// Answers for an unknown path. The answer is JSON and never a page, since clients probe well-known
/// paths and parse what comes back.
pub async fn no_such_path(uri: Uri) -> ApiError {
    // Only the console calls these paths, and its server functions change between versions.
    let error = match uri.path().starts_with("/api/") {
        true => "No such route. If Toolgate has been upgraded, reload the page.",
        false => "No such route. Check the path.",
    };
    Problem::new(ProblemKind::NotFound, error).into()
}

pub async fn no_such_method() -> impl IntoResponse {
    let error = "This route does not take that method. The Allow header lists those it does.";
    (StatusCode::METHOD_NOT_ALLOWED, Json(Problem::new(ProblemKind::Malformed, error)))
}
