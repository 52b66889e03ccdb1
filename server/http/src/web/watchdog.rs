//! Answers a request that was abandoned because the database is away, in the form that its route's
//! callers expect.

use axum::response::{IntoResponse, Response};
use toolgate_types::Problem;

use super::ApiError;
use crate::oauth;

pub fn given_up(route: &str, problem: Problem) -> Response {
    match route {
        "/oauth/token" | "/oauth/introspect" | "/oauth/revoke" | "/oauth/register" => {
            oauth::Failure::from(problem).into_response()
        }

        _ => ApiError(problem).into_response(),
    }
}
