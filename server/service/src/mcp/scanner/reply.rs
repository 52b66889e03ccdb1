//! Reads the answer to one request, whether it comes as JSON, as SSE or as an HTTP failure.

use std::{pin::pin, sync::atomic::Ordering::Relaxed, time::Duration};

use futures::TryStreamExt;
use http::header;
use rmcp::model::ErrorCode;
use serde_json::Value;
use sse_stream::SseStream;

use super::{
    ScanError,
    endpoint::{Endpoint, Response},
};
use crate::mcp::{
    json::{self, JsonError},
    repair::repair,
};

const METHOD_NOT_FOUND: i64 = ErrorCode::METHOD_NOT_FOUND.0 as i64;
const MIN_RESUME_DELAY: Duration = Duration::from_millis(50);
const NO_ANSWER: ScanError = ScanError::NotMcp("the request was left unanswered");

/// A callback that is given each request that the server makes of the client.
pub(super) type OnRequest<'a> = &'a (dyn Fn(Value) + Sync);

/// Sends a JSON-RPC request and returns its `result`.
pub(super) async fn exchange(
    endpoint: &Endpoint,
    request: &Value,
    on_request: OnRequest<'_>,
) -> Result<Value, ScanError> {
    let response = successful(endpoint, request, endpoint.post(request).await?).await?;
    let mut answer = match media_type(&response).as_str() {
        "text/event-stream" => from_events(endpoint, request, response, on_request).await?,
        "text/html" => return Err(ScanError::WebPage),
        _ => parse(endpoint, &endpoint.body(response).await?)?,
    };
    if let Some(error) = rpc_error(endpoint, request, &answer) {
        return Err(error);
    }
    if !answers(&answer, request) {
        return Err(ScanError::NotMcp("it is not a JSON-RPC response to the request"));
    }
    Ok(answer["result"].take())
}

/// Passes on a 2xx response, and explains any other.
async fn successful(
    endpoint: &Endpoint,
    request: &Value,
    response: Response,
) -> Result<Response, ScanError> {
    let status = response.status().as_u16();
    Err(match status {
        200..=299 => return Ok(response),
        300..=399 => ScanError::Redirected { location: location(endpoint, &response) },
        401 => ScanError::Protected { status },
        403 if response.headers().contains_key(header::WWW_AUTHENTICATE) => {
            ScanError::Protected { status }
        }
        _ => {
            let is_page = media_type(&response) == "text/html";
            let body = if is_page { Vec::new() } else { endpoint.body(response).await? };
            let text = || endpoint.quoter.quote(&String::from_utf8_lossy(&body));
            let error =
                parse(endpoint, &body).ok().and_then(|body| rpc_error(endpoint, request, &body));
            match (status, error) {
                // Often a check of the Host header, which only the body tells from a missing token.
                (403, _) => ScanError::Refused(text()),
                (404, _) if endpoint.has_session() => ScanError::SessionLost,
                // From 2026-07-28 on, an unknown method is a 404 too.
                (404, Some(error @ ScanError::Rpc { code: METHOD_NOT_FOUND, .. })) => error,
                (404 | 405, _) => ScanError::NoEndpoint { status },
                (_, Some(error)) => error,
                (429 | 500.., None) => ScanError::Unavailable { status },
                (_, None) => ScanError::Rejected { status, body: text() },
            }
        }
    })
}

/// Reads the event stream on which a server sends requests of its own. It is no error if the server
/// has no such stream.
pub(super) async fn listen(
    endpoint: &Endpoint,
    on_request: OnRequest<'_>,
) -> Result<(), ScanError> {
    let response = endpoint.get(None).await?;
    if response.status().is_success() && media_type(&response) == "text/event-stream" {
        read_events(endpoint, None, response, on_request).await?;
    }
    Ok(())
}

/// The status of a refusal that an AuthSec SDK wrapped in an HTTP 200.
pub(super) fn in_band_refusal(answer: &Value) -> Option<u16> {
    let status = answer
        .pointer("/error/data/authsec/status")
        .or_else(|| answer.pointer("/result/_meta/authsec/status"))?;
    [401, 403].into_iter().find(|refusal| status == refusal)
}

fn media_type(response: &Response) -> String {
    crate::platform::input::media_type(response.headers()).to_lowercase()
}

enum StreamEnd {
    Answered(Value),
    Closed { last_event_id: Option<String>, retry: Duration },
}

/// Reads the answer to `request` from an event stream. A server may close the stream early and
/// expect to be asked for the rest, so this resumes it.
async fn from_events(
    endpoint: &Endpoint,
    request: &Value,
    mut response: Response,
    on_request: OnRequest<'_>,
) -> Result<Value, ScanError> {
    let mut resume_from = None;
    loop {
        match read_events(endpoint, Some(request), response, on_request).await? {
            StreamEnd::Answered(answer) => return Ok(answer),
            StreamEnd::Closed { last_event_id, retry } => {
                resume_from = last_event_id.or(resume_from);
                let id = resume_from.as_deref().ok_or(NO_ANSWER)?;
                tokio::time::sleep(retry.max(MIN_RESUME_DELAY)).await;
                response = endpoint.get(Some(id)).await?;
                if !response.status().is_success() || media_type(&response) != "text/event-stream" {
                    return Err(NO_ANSWER);
                }
            }
        }
    }
}

async fn read_events(
    endpoint: &Endpoint,
    awaited: Option<&Value>,
    response: Response,
    on_request: OnRequest<'_>,
) -> Result<StreamEnd, ScanError> {
    let mut events = pin!(SseStream::from_bytes_stream(endpoint.chunks(response)));
    let mut last_event_id = None;
    let mut retry = Duration::ZERO;
    while let Some(event) = events.try_next().await.map_err(stream_error)? {
        last_event_id = event.id.or(last_event_id);
        retry = event.retry.map_or(retry, Duration::from_millis);
        let data = match event.event.as_deref() {
            None | Some("" | "message") => event.data.unwrap_or_default(),
            Some("endpoint") => return Err(ScanError::NotMcp("it is the legacy SSE transport")),
            Some(_) => continue,
        };
        // Clients pass over what is no message, such as a heartbeat.
        if !data.trim_start().starts_with('{') {
            continue;
        }
        let message = parse(endpoint, data.as_bytes())?;
        if message.get("method").is_some() {
            on_request(message);
        } else if awaited.is_some_and(|request| answers(&message, request)) {
            return Ok(StreamEnd::Answered(message));
        }
    }
    Ok(StreamEnd::Closed { last_event_id, retry })
}

fn stream_error(error: sse_stream::Error) -> ScanError {
    let own = match &error {
        sse_stream::Error::Body(cause) => cause.downcast_ref::<ScanError>().cloned(),
        _ => None,
    };
    own.unwrap_or(ScanError::NotMcp("its event stream is malformed"))
}

fn parse(endpoint: &Endpoint, bytes: &[u8]) -> Result<Value, ScanError> {
    let read = || {
        let weight = json::weigh(bytes)?;
        if endpoint.weight_read.fetch_add(weight, Relaxed) + weight > json::MAX_WEIGHT {
            return Err(JsonError::Heavy);
        }
        serde_json::from_slice(bytes)
            .or_else(|_| serde_json::from_str(&repair(bytes)))
            .map_err(|error| JsonError::explain(bytes, error))
    };
    match bytes.trim_ascii_start() {
        [] => Err(NO_ANSWER),
        [b'<', ..] => Err(ScanError::WebPage),
        _ => read().map_err(|error| match error {
            JsonError::Heavy => ScanError::NotMcp("it holds over the limit of 1,500,000 values"),
            _ => ScanError::NotMcp("it is not JSON, or nests deeper than 128 levels"),
        }),
    }
}

/// Whether `message` is the JSON-RPC response to `request`.
fn answers(message: &Value, request: &Value) -> bool {
    let id = &message["id"];
    let wanted = &request["id"];
    // Some servers turn a numeric id into a string.
    let same_id = id == wanted || id.as_str() == Some(&wanted.to_string());
    if message["error"].is_object() {
        same_id || id.is_null()
    } else {
        same_id && message.get("result").is_some()
    }
}

fn rpc_error(endpoint: &Endpoint, request: &Value, answer: &Value) -> Option<ScanError> {
    let code = answer["error"]["code"].as_i64()?;
    Some(match in_band_refusal(answer) {
        Some(status) => ScanError::Protected { status },
        None => ScanError::Rpc {
            method: request["method"].as_str().unwrap_or("a response").to_owned(),
            code,
            message: endpoint.quoter.quote(answer["error"]["message"].as_str().unwrap_or_default()),
        },
    })
}

/// Where a redirect leads, less the parts of a URL that carry credentials.
fn location(endpoint: &Endpoint, response: &Response) -> String {
    let location = response.headers().get(header::LOCATION).and_then(|value| value.to_str().ok());
    match location.and_then(|location| endpoint.url()?.join(location).ok()) {
        Some(url) if url.origin().is_tuple() => {
            endpoint.quoter.quote(&(url.origin().ascii_serialization() + url.path()))
        }
        _ => "an address it does not name".to_owned(),
    }
}
