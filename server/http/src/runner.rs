//! What `toolgate runner` serves. Every path leads to the same place, so a proxy may add a prefix.

use std::sync::Arc;

use axum::{Router, body::Body, extract::Request, routing::get};
use secrecy::SecretString;
use toolgate_service::{
    enforcement::gateway::MAX_REQUEST_BYTES,
    mcp::commands::{Host, runner},
};

use crate::{
    Site,
    web::{bearer, read_body},
};

pub fn site(host: Arc<Host>, secret: SecretString) -> Site {
    let answer = async move |request: Request| {
        let (request, body) = request.into_parts();
        let given = bearer(&request.headers).map(str::to_owned);
        // The gateway may have rewritten a body of the largest size.
        let body = read_body(body, MAX_REQUEST_BYTES * 2);
        runner::answer(&host, &secret, request, given.as_deref(), body).await.map(Body::new)
    };
    Router::new().route("/healthz", get(async || "ok")).fallback(answer).into()
}
