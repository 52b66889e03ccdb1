//! Carries messages to an upstream, and reads the head of its answer.
//! In both directions, a header passes only if it is named here.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use futures::future::OptionFuture;
use http::{HeaderName, HeaderValue, Method, StatusCode, header, request::Parts, response};
use serde_json::Value;

use super::{
    Body, Response,
    credentials::{self, Credentials},
    exchange::Exchange,
    failure::Failure,
    portal::Crossed,
};
use crate::{
    Result,
    catalog::faults::{self, Fault},
    mcp::{
        headers::{self, LAST_EVENT_ID, METHOD, NAME, PROTOCOL_VERSION, SESSION_ID},
        mirrored::is_mirror,
        transport::{EVENTS, JSON, JSON_OR_EVENTS, Sent, Transport},
    },
    platform::{input::media_type, outbound::OutboundError},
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
/// Without this, nginx would hold events back.
pub(super) const BUFFERING: HeaderName = HeaderName::from_static("x-accel-buffering");
/// How long the upstream has to take a message of the gateway's own.
const OWN_MESSAGE_TIMEOUT: Duration = Duration::from_secs(10);

/// How an answer's body is framed.
pub(super) enum Framing {
    /// There is nothing in it for the client.
    None,
    Json,
    Events,
}

/// Sends the client's request on. The future does not borrow the exchange.
pub(super) fn send(
    exchange: &Exchange,
    request: &Parts,
    body: Bytes,
) -> Result<impl Future<Output = Sent> + use<>, Failure> {
    let mut credentials = credentials::of(exchange, exchange.started_at)?;
    let headers = &mut credentials.headers;
    let posting = request.method == Method::POST;
    for (name, value) in &request.headers {
        // These headers repeat parts of the body, so only a POST passes them on. Where a rule
        // reads the arguments, `decide` has compared them with `Mcp-Param-…`.
        let mirrors = name == METHOD || name == NAME || is_mirror(name);
        if PASSED_ON.contains(name) || mirrors && posting && exchange.portal.is_none() {
            headers.append(name, value.clone());
        }
    }
    if let Some(via) = &exchange.portal {
        headers.insert(header::ACCEPT, JSON_OR_EVENTS);
        headers.remove(PROTOCOL_VERSION);
        headers.extend(exchange.revision.clone().map(|revision| (PROTOCOL_VERSION, revision)));
        headers.extend(via.mirrored.iter().cloned());
    }
    headers.extend(exchange.resumes_after.clone().map(|id| (LAST_EVENT_ID, id)));
    Ok(dispatch(exchange, request.method.clone(), credentials, body))
}

/// Sends a message of the gateway's own in the caller's name and session.
pub(super) fn send_own(
    exchange: &Exchange,
    message: &Value,
) -> Result<impl Future<Output = Sent> + use<>, Failure> {
    let mut credentials = credentials::of(exchange, exchange.service.now())?;
    credentials.party.is_gateway = true;
    let headers = &mut credentials.headers;
    headers.insert(header::ACCEPT, JSON_OR_EVENTS);
    headers.extend(exchange.revision.clone().map(|revision| (PROTOCOL_VERSION, revision)));
    if exchange.message.is_stateless {
        for (name, text) in [(METHOD, &message["method"]), (NAME, &message["params"]["taskId"])] {
            headers.extend(text.as_str().and_then(headers::encoded).map(|value| (name, value)));
        }
    }
    Ok(dispatch(exchange, Method::POST, credentials, message.to_string().into()))
}

/// Like [`send_own`], for a message such as a cancellation. The answer is of no interest, and neither
/// is a failure.
pub(super) fn tell(exchange: &Exchange, message: &Value) -> impl Future<Output = ()> + use<> {
    let sending = send_own(exchange, message).ok();
    let told = async {
        sending?.await.ok()?.into_body().drain().await;
        Some(())
    };
    async { _ = tokio::time::timeout(OWN_MESSAGE_TIMEOUT, told).await }
}

/// Ends the exchange's session upstream.
pub(super) fn end_session(exchange: &Exchange) -> impl Future<Output = ()> + use<> {
    let credentials = credentials::of(exchange, exchange.service.now()).ok();
    let sending = credentials.map(|it| dispatch(exchange, Method::DELETE, it, Bytes::new()));
    async { _ = tokio::time::timeout(OWN_MESSAGE_TIMEOUT, OptionFuture::from(sending)).await }
}

fn dispatch(
    exchange: &Exchange,
    method: Method,
    Credentials { mut headers, party }: Credentials,
    body: Bytes,
) -> impl Future<Output = Sent> + use<> {
    headers.extend(exchange.session.clone().map(|id| (SESSION_ID, id)));
    if method == Method::POST {
        headers.insert(header::CONTENT_TYPE, JSON);
    }
    let route = Arc::clone(&exchange.route);
    async move {
        route.transport.as_ref().map_err(Clone::clone)?.send(&party, method, headers, body).await
    }
}

/// Notes what an answer, or the lack of one, says of the upstream's health.
pub(super) fn note_contact(exchange: &Exchange, answer: &Sent) {
    // What goes wrong with one person's credential says nothing of the application.
    let is_personal = exchange.connection.is_some();
    let fault = match answer {
        Ok(answer) if is_personal && matches!(answer.status().as_u16(), 401 | 403) => None,
        Err(OutboundError::NotStarted(_)) if is_personal => None,
        Ok(answer) => {
            let is_basic = matches!(
                exchange.message.method.as_str(),
                "initialize" | "tools/list" | "tools/call"
            );
            let may_have_ended =
                exchange.session.is_some() && answer.status() == StatusCode::NOT_FOUND;
            Fault::of_status(answer.status(), is_basic && !may_have_ended)
        }
        Err(error) => Fault::of_request(error),
    };
    // A bridge takes anything but a request by itself, whatever state its server is in.
    let is_bridged = exchange.route.transport.as_ref().is_ok_and(Transport::is_bridged);
    let has_reached_it = !is_bridged || !exchange.message.id.is_null();
    if fault.is_some() || has_reached_it && answer.as_ref().is_ok_and(|it| it.status().is_success())
    {
        faults::note(&exchange.service, exchange.route.server.id, exchange.started_at, fault);
    }
}

/// Builds the client's response, with no body yet, from the upstream's status and headers.
pub(super) fn read_head(
    exchange: &mut Exchange,
    method: &Method,
    answer: &response::Parts,
) -> Result<(Response, Framing), Failure> {
    let framing = framing(exchange, method, answer)?;
    let mut response = Response::new(Body::Whole(Bytes::new()));
    *response.status_mut() = answer.status;
    let headers = response.headers_mut();
    headers.reserve(12);
    // A portal's client has the portal's session and revision, and hears nothing of the upstream's.
    let is_direct = exchange.portal.is_none();
    for name in PASSED_BACK.iter().filter(|_| is_direct) {
        headers.extend(answer.headers.get(name).map(|value| (name.clone(), value.clone())));
    }
    if let Some(session) =
        answer.headers.get(SESSION_ID).filter(|_| is_direct && exchange.stand_in.is_none())
    {
        let tagged = session.to_str().ok().and_then(|id| exchange.tag_session(id).try_into().ok());
        let tagged = tagged.ok_or_else(|| Failure::bad_answer("its session id is not ASCII"))?;
        headers.insert(SESSION_ID, tagged);
        exchange.session.get_or_insert_with(|| session.clone());
    }
    match framing {
        Framing::None => {}
        Framing::Json => _ = headers.insert(header::CONTENT_TYPE, JSON),
        Framing::Events => _ = headers.insert(header::CONTENT_TYPE, EVENTS),
    }
    if exchange.portal.as_ref().is_some_and(|via| via.is_crossed()) {
        response.extensions_mut().insert(Crossed);
    }
    response.headers_mut().insert(BUFFERING, const { HeaderValue::from_static("no") });
    Ok((response, framing))
}

fn framing(
    exchange: &Exchange,
    method: &Method,
    answer: &response::Parts,
) -> Result<Framing, Failure> {
    let status = answer.status;
    let is = |kind| media_type(&answer.headers).eq_ignore_ascii_case(kind);
    let expects_nothing = method != Method::GET && exchange.message.id.is_null();
    match status.as_u16() {
        403 if exchange.connection.is_some() => Err(Failure::upstream(
            502,
            "The MCP server does not allow this to your own account there (HTTP 403).",
        )),
        // A client would take these statuses for the gateway's own, and sign in again to no effect.
        status @ (401 | 403 | 407) => {
            let why = format!(
                "The MCP server refused the gateway (HTTP {status}). An admin must check its URL and \
                 its upstream headers."
            );
            Err(Failure::upstream(502, why))
        }
        100..=199 | 300..=399 => {
            Err(Failure::bad_answer("it is a redirect, which the gateway does not follow"))
        }
        202 | 204 => Ok(Framing::None),
        // Servers acknowledge a notification in many ways, and clients read none of them.
        200..=299 if expects_nothing => Ok(Framing::None),
        _ if is("application/json") => Ok(Framing::Json),
        _ if is("text/event-stream") => Ok(Framing::Events),
        200..=299 => Err(Failure::bad_answer("it is neither JSON nor an event stream")),
        _ => Err(refusal(status)),
    }
}

/// The failure for an upstream's error status. A client acts on a 4xx, such as by starting a new
/// session, so that status is kept. Any other becomes a 502.
pub(super) fn refusal(status: StatusCode) -> Failure {
    let ours = if status.is_client_error() { status.as_u16() } else { 502 };
    Failure::upstream(ours, format!("The MCP server answered HTTP {}.", status.as_u16()))
}
