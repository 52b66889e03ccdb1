//! Sends an admitted request on, and decides what of the answer's head comes back.
//! In both directions, a header passes only if it is named here.

use std::{pin::pin, sync::Arc};

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header, request::Parts};

use super::{Body, Response, admit::Exchange, failure::Failure, relay::Relay};
use crate::{
    mcp::headers::{LAST_EVENT_ID, METHOD, NAME, PROTOCOL_VERSION, SESSION_ID},
    platform::input::media_type,
};

/// The request headers that reach the upstream unchanged.
static PASSED_ON: [HeaderName; 4] = [
    header::ACCEPT,
    PROTOCOL_VERSION,
    HeaderName::from_static("traceparent"),
    HeaderName::from_static("tracestate"),
];
/// The response headers that reach the client unchanged.
static PASSED_BACK: [HeaderName; 2] = [PROTOCOL_VERSION, header::RETRY_AFTER];
/// The request headers that carry an id which the gateway has tagged for one caller.
static TAGGED: [HeaderName; 2] = [SESSION_ID, LAST_EVENT_ID];
const JSON: HeaderValue = HeaderValue::from_static("application/json");
const EVENTS: HeaderValue = HeaderValue::from_static("text/event-stream");

pub(super) async fn forward(
    mut exchange: Exchange,
    request: &Parts,
    body: Bytes,
) -> Result<Response, Failure> {
    let headers = upstream_headers(&exchange, request).inspect_err(|failure| {
        exchange.recording.iter_mut().for_each(|recording| recording.deny(&failure.message));
    })?;
    let route = Arc::clone(&exchange.route);
    let mut relay = Relay::new(exchange, request.method == Method::GET);
    let sent = async {
        let connections = route.connections.as_ref().map_err(|error| relay.unreachable(error))?;
        let sending = pin!(connections.send(request.method.clone(), headers, body));
        let answer = relay.head(sending).await?.map_err(|error| relay.unreachable(&error))?;
        let (answer, body) = answer.into_parts();
        let status = answer.status;
        let head = head(&relay.exchange, &answer)?;
        let is = |kind| media_type(&answer.headers).eq_ignore_ascii_case(kind);
        let body = match status {
            StatusCode::ACCEPTED | StatusCode::NO_CONTENT => None,
            _ if status.is_success() && request.method == Method::DELETE => None,
            _ if is("application/json") => Some((body, JSON)),
            _ if is("text/event-stream") => Some((body, EVENTS)),
            // Some servers acknowledge a notification with a plain 200.
            _ if status.is_success()
                && request.method == Method::POST
                && relay.exchange.message.id.is_null() =>
            {
                None
            }
            _ if status.is_success() => {
                return Err(Failure::bad_answer("it is neither JSON nor an event stream"));
            }
            _ => return Err(refusal(status)),
        };
        Ok((head, body))
    };
    match sent.await {
        Err(failure) => Err(relay.log_failure(failure).await),
        Ok((head, None)) => Ok(head),
        Ok((head, Some((answer, kind)))) if kind == "application/json" => {
            let status = head.status();
            let body = relay
                .json(answer)
                .await
                .map_err(|failure| if status.is_success() { failure } else { refusal(status) })?;
            Ok(with_body(head, kind, body))
        }
        Ok((head, Some((answer, kind)))) => Ok(with_body(head, kind, relay.events(answer))),
    }
}

fn upstream_headers(exchange: &Exchange, request: &Parts) -> Result<HeaderMap, Failure> {
    let stored = &exchange.route.upstream_headers;
    let mut headers = HeaderMap::with_capacity(12);
    for (name, value) in stored.iter().chain(exchange.identity().iter().map(|(n, v)| (n, v))) {
        headers.insert(name, value.clone());
    }
    let posting = request.method == Method::POST;
    for (name, value) in &request.headers {
        // These headers repeat parts of the body, so only a POST passes them on. `Mcp-Param-…`
        // repeats an argument, which no decision here depends on.
        let mirrors = name == METHOD || name == NAME || name.as_str().starts_with("mcp-param-");
        if PASSED_ON.contains(name) || mirrors && posting {
            headers.append(name, value.clone());
        }
    }
    for name in &TAGGED {
        let Some(tagged) = request.headers.get(name) else { continue };
        let own = tagged
            .to_str()
            .ok()
            .and_then(|tagged| exchange.untag(name.as_str(), tagged)?.parse().ok());
        headers.insert(
            name,
            own.ok_or_else(|| Failure::refused(404, "Session not found. Start a new one."))?,
        );
    }
    if posting {
        headers.insert(header::CONTENT_TYPE, JSON);
    }
    Ok(headers)
}

/// Builds the client's response, with no body yet, from the upstream's status and headers.
fn head(exchange: &Exchange, answer: &http::response::Parts) -> Result<Response, Failure> {
    let status = answer.status;
    // A client would take these statuses for the gateway's own, and sign in again to no effect.
    if matches!(status.as_u16(), 401 | 403 | 407) {
        let why = format!(
            "The MCP server refused the gateway (HTTP {}). An admin must check its URL and its \
             upstream headers.",
            status.as_u16()
        );
        return Err(Failure::upstream(502, why));
    }
    if status.is_redirection() || status.is_informational() {
        return Err(Failure::bad_answer("it is a redirect, which the gateway does not follow"));
    }
    let mut response = Response::new(Body::Whole(Bytes::new()));
    *response.status_mut() = status;
    *response.headers_mut() = HeaderMap::with_capacity(12);
    for name in &PASSED_BACK {
        if let Some(value) = answer.headers.get(name) {
            response.headers_mut().insert(name, value.clone());
        }
    }
    if let Some(session) = answer.headers.get(SESSION_ID) {
        let tagged = session
            .to_str()
            .ok()
            .and_then(|id| exchange.tag(SESSION_ID.as_str(), id).try_into().ok());
        response.headers_mut().insert(
            SESSION_ID,
            tagged.ok_or_else(|| Failure::bad_answer("its session id is not ASCII"))?,
        );
    }
    Ok(response)
}

/// The failure for an upstream's error status. A client acts on a 4xx, such as by starting a new
/// session, so that status is kept. Any other becomes a 502.
fn refusal(status: StatusCode) -> Failure {
    let ours = if status.is_client_error() { status.as_u16() } else { 502 };
    Failure::upstream(ours, format!("The MCP server answered HTTP {}.", status.as_u16()))
}

fn with_body(mut response: Response, kind: HeaderValue, body: Body) -> Response {
    // Without this, nginx would hold events back.
    const BUFFERING: HeaderName = HeaderName::from_static("x-accel-buffering");
    response.headers_mut().insert(header::CONTENT_TYPE, kind);
    response.headers_mut().insert(BUFFERING, const { HeaderValue::from_static("no") });
    response.map(|_| body)
}
