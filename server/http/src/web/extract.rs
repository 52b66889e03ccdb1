//! Extractors like axum's, which fail in the API's own shape and name the field at fault.

use axum::{
    body::Body,
    extract::{FromRequest, FromRequestParts, Request},
    http::request::Parts,
    response::{IntoResponse, Response},
};
use serde::{Serialize, de::DeserializeOwned};
use toolgate_service::mcp::json::{self, JsonError};
use toolgate_types::{Problem, ProblemKind};

use super::{ApiError, LARGE_BODY, Outcome, read_body};

pub struct Json<T>(pub T);

impl<T: DeserializeOwned> Json<T> {
    pub fn parse(bytes: &[u8]) -> Result<T, Problem> {
        Self::from_value(parse_object(bytes)?)
    }

    /// Reads a body that may be left out, in which case it gives `T`'s default.
    pub async fn optional(body: Body) -> Result<T, Problem>
    where
        T: Default,
    {
        match read_body(body, LARGE_BODY).await?.trim_ascii() {
            b"" | b"null" => Ok(T::default()),
            bytes => Self::parse(bytes),
        }
    }

    /// Parses an update in which a caller may send back the whole object that it read. Fields that
    /// have the same value as in `current` are ignored, and so are the `reported` ones.
    pub fn parse_edit(
        bytes: &[u8],
        current: &impl Serialize,
        reported: &[&str],
    ) -> Result<T, Problem> {
        let mut edit = parse_object(bytes)?;
        let current = serde_json::json!(current);
        if let Some(fields) = edit.as_object_mut() {
            fields.retain(|name, value| {
                current.get(name) != Some(value) && !reported.contains(&name.as_str())
            });
        }
        Self::from_value(edit)
    }

    fn from_value(value: serde_json::Value) -> Result<T, Problem> {
        serde_path_to_error::deserialize(value).map_err(|error| match error.path().iter().next() {
            Some(_) => {
                Problem::invalid(&error.path().to_string(), format!("is wrong: {}.", error.inner()))
            }
            None => {
                Problem::new(ProblemKind::Invalid, format!("The request has a {}.", error.inner()))
            }
        })
    }
}

fn parse_object(bytes: &[u8]) -> Result<serde_json::Value, Problem> {
    let invalid = |error: &str| Problem::new(ProblemKind::Invalid, error);
    match json::parse(bytes) {
        Ok(value) if value.is_object() => Ok(value),
        Ok(_) => Err(invalid("The body must be a JSON object.")),
        Err(error) => Err(unreadable(error)),
    }
}

pub fn unreadable(error: JsonError) -> Problem {
    let is_malformed = matches!(error, JsonError::Invalid(_));
    let kind = if is_malformed { ProblemKind::Malformed } else { ProblemKind::Invalid };
    Problem::new(kind, format!("The body {error}."))
}

impl<S: Sync, T: DeserializeOwned> FromRequest<S> for Json<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, _: &S) -> Outcome<Self> {
        Ok(Self(Self::parse(&read_body(request.into_body(), LARGE_BODY).await?)?))
    }
}

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        axum::Json(self.0).into_response()
    }
}

pub struct Path<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for Path<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Outcome<Self> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        Ok(Self(path.map_err(|_| Problem::not_found("item"))?.0))
    }
}

pub struct Query<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Outcome<Self> {
        let query = axum::extract::Query::try_from_uri(&parts.uri);
        Ok(Self(query.map_err(|error| Problem::new(ProblemKind::Invalid, error.body_text()))?.0))
    }
}
