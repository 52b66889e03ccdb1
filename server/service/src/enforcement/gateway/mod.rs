//! The gateway, a proxy for MCP over Streamable HTTP that enforces the policy on each request.
//!
//! `admit` decides on the parsed request, `forward` sends it on, and `relay` streams the answer
//! back. No database connection is held while the upstream or the client is waited for.

mod admit;
mod failure;
mod forward;
mod identity;
mod listing;
mod pump;
mod recording;
mod relay;
mod route;
mod tags;

use bytes::Bytes;
use futures::stream::BoxStream;
use http::request::Parts;
pub use route::resource_metadata;
use serde_json::Value;

use self::failure::Failure;
use crate::{Result, Service};

pub const MAX_REQUEST_BYTES: usize = 16 << 20;

/// The body of a gateway response.
pub enum Body {
    Whole(Bytes),
    /// An error means that the connection must be cut, so that the client sees a broken answer.
    Stream(BoxStream<'static, std::io::Result<Bytes>>),
}

pub type Response = http::Response<Body>;

/// Answers one request to the gateway. `body` is read only once the token's signature has been
/// verified.
pub async fn handle(
    service: &Service,
    slug: &str,
    request: &Parts,
    token: Option<&str>,
    body: impl Future<Output = Result<Bytes>>,
) -> Response {
    let mut id = Value::Null;
    let outcome: Result<Response, Failure> = async {
        let (exchange, body) = admit::admit(service, slug, request, token, body, &mut id).await?;
        forward::forward(exchange, request, body).await
    }
    .await;
    outcome.unwrap_or_else(|failure| failure.response(service, slug, &id))
}

/// The response to a request that the HTTP layer gave up on before [`handle`] could answer it.
pub fn failed(service: &Service, problem: toolgate_types::Problem) -> Response {
    Failure::from(problem).response(service, "", &Value::Null)
}
