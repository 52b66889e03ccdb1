//! What a client's message asks for, read from its body.

use base64::{Engine, prelude::BASE64_STANDARD};
use http::{HeaderMap, header};
use serde::{Deserialize, Deserializer, de::IgnoredAny};
use serde_json::{Value, value::RawValue};

use super::{
    error::{
        BadRequest, HEADER_MISMATCH, INVALID_PARAMS, INVALID_REQUEST, METHOD_NOT_FOUND, PARSE_ERROR,
    },
    headers::{METHOD, NAME, PROTOCOL_VERSION},
    json::JsonError,
    strict_json,
};

const MAX_ID: usize = 4_096;

/// What a caller must be allowed to use for a message to be passed on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Need {
    /// A valid token is enough.
    Token,
    Tool(String),
    Resources,
    Prompts,
}

/// The parts of a client's JSON-RPC message that the gateway acts on.
#[derive(Debug)]
pub(crate) struct Message {
    /// The request's id. It is null for anything but a request.
    pub id: Value,
    /// The JSON-RPC method. It is empty for a reply to the server's own request, and for GET and
    /// DELETE.
    pub method: String,
    pub need: Need,
}

#[derive(Deserialize)]
struct Envelope<'a> {
    jsonrpc: String,
    #[serde(borrow)]
    id: Option<&'a RawValue>,
    #[serde(borrow)]
    method: Option<&'a RawValue>,
    #[serde(borrow)]
    params: Option<&'a RawValue>,
    #[serde(default, deserialize_with = "present")]
    result: bool,
    #[serde(default, deserialize_with = "present")]
    error: bool,
}

/// Deserializes a field as `true` whatever its value, so that even a null counts as present.
pub(crate) fn present<'de, D: Deserializer<'de>>(reader: D) -> Result<bool, D::Error> {
    IgnoredAny::deserialize(reader).map(|_| true)
}

/// Reads a JSON-RPC id, which is a string or a number. A missing id reads as null. The result is
/// `None` if the id is too long or of another type.
pub(crate) fn read_id(id: Option<&RawValue>) -> Option<Value> {
    let id = Some(id.map_or("null", RawValue::get));
    let id = id.filter(|id| id.len() <= MAX_ID && !id.starts_with(['{', '[', 't', 'f']));
    serde_json::from_str(id?).ok()
}

/// The parameters that a decision depends on. A tool's arguments are left unread.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Params {
    name: Option<String>,
    uri: Option<String>,
    #[serde(rename = "ref")]
    reference: Option<Reference>,
    notifications: Option<Subscriptions>,
    #[serde(rename = "_meta")]
    meta: Option<Meta>,
}

#[derive(Deserialize)]
struct Reference {
    #[serde(rename = "type")]
    kind: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Subscriptions {
    resource_subscriptions: Option<Vec<IgnoredAny>>,
}

#[derive(Deserialize)]
struct Meta {
    #[serde(rename = "io.modelcontextprotocol/protocolVersion")]
    version: Option<String>,
}

impl Message {
    /// Stands for a message that names no method, such as a GET or a DELETE.
    pub fn without_body() -> Self {
        Self { id: Value::Null, method: String::new(), need: Need::Token }
    }

    /// Reads and checks the body of a POST. It sets `id` as soon as that is known, so that an error
    /// response can carry it.
    pub fn parse(headers: &HeaderMap, body: &[u8], id: &mut Value) -> Result<Self, BadRequest> {
        let invalid = |why: &str| BadRequest::new(400, INVALID_REQUEST, why);
        check_media_type(headers)?;
        strict_json::check(body).map_err(|error| {
            let code = if error.is_data() { INVALID_REQUEST } else { PARSE_ERROR };
            let why = match JsonError::explain(body, error) {
                JsonError::Invalid(error) => format!("cannot be accepted: {error}"),
                limit => limit.to_string(),
            };
            BadRequest::new(400, code, format!("The body {why}."))
        })?;
        if !body.trim_ascii_start().starts_with(b"{") {
            return Err(invalid("Send one JSON-RPC message as an object. Batches are refused."));
        }
        let not_rpc = || invalid("The body is not a JSON-RPC 2.0 message.");
        let envelope = serde_json::from_slice::<Envelope<'_>>(body)
            .ok()
            .filter(|envelope| envelope.jsonrpc == "2.0")
            .ok_or_else(not_rpc)?;
        let own_id = read_id(envelope.id).ok_or_else(not_rpc)?;
        let method: String = match (envelope.method, envelope.result || envelope.error) {
            (Some(method), false) => serde_json::from_str(method.get())
                .map_err(|_| invalid("method must be a string."))?,
            (None, true) => {
                return check_headers(headers, None, &Params::default())
                    .map(|()| Self::without_body());
            }
            _ => return Err(invalid("A message has either a method, or a result or an error.")),
        };
        id.clone_from(&own_id);

        let params = match envelope.params.map(RawValue::get) {
            Some(raw) => serde_json::from_str::<Params>(raw).ok().filter(|_| raw.starts_with('{')),
            None => Some(Params::default()),
        };
        let params = params.ok_or_else(|| {
            BadRequest::new(
                400,
                INVALID_PARAMS,
                "params must be an object with the fields that MCP gives it.",
            )
        })?;
        check_headers(headers, Some(&method), &params)?;
        Ok(Self { need: need(&method, !id.is_null(), params)?, id: own_id, method })
    }
}

/// Says what a caller needs for a method. A method that is not listed here is refused.
fn need(method: &str, is_request: bool, params: Params) -> Result<Need, BadRequest> {
    let incomplete = |why: &str| BadRequest::new(400, INVALID_PARAMS, why);
    Ok(match method {
        _ if method.starts_with("notifications/") && !is_request => Need::Token,
        _ if !is_request => {
            return Err(BadRequest::new(
                400,
                INVALID_REQUEST,
                "Only a notification may have no id.",
            ));
        }
        "initialize" | "server/discover" | "ping" | "logging/setLevel" | "tools/list" => {
            Need::Token
        }
        "tools/call" => {
            Need::Tool(params.name.ok_or_else(|| incomplete("params.name must name the tool."))?)
        }
        "resources/list"
        | "resources/templates/list"
        | "resources/read"
        | "resources/subscribe"
        | "resources/unsubscribe" => Need::Resources,
        "prompts/list" | "prompts/get" => Need::Prompts,
        "completion/complete" => {
            match params.reference.as_ref().map(|reference| reference.kind.as_str()) {
                Some("ref/resource") => Need::Resources,
                Some("ref/prompt") => Need::Prompts,
                _ => return Err(incomplete("params.ref must name a prompt or a resource.")),
            }
        }
        "subscriptions/listen" => {
            match params.notifications.and_then(|wanted| wanted.resource_subscriptions) {
                Some(resources) if !resources.is_empty() => Need::Resources,
                _ => Need::Token,
            }
        }
        _ => {
            return Err(BadRequest::new(
                404,
                METHOD_NOT_FOUND,
                "Method not found. The gateway passes on only the methods that it knows.",
            ));
        }
    })
}

/// The body is passed on as UTF-8 JSON, so it must not claim to be anything else.
fn check_media_type(headers: &HeaderMap) -> Result<(), BadRequest> {
    let is_utf8_json = |declared: &str| {
        let declared = declared.to_ascii_lowercase().replace([' ', '"'], "");
        let mut parts = declared.split(';');
        parts.next() == Some("application/json")
            && parts.all(|part| !part.starts_with("charset=") || part == "charset=utf-8")
    };
    let plain = headers.get(header::CONTENT_TYPE).is_some_and(|declared| {
        declared == "application/json" || declared.to_str().is_ok_and(is_utf8_json)
    });
    if !plain || headers.get_all(header::CONTENT_ENCODING).iter().any(|coding| coding != "identity")
    {
        return Err(BadRequest::new(
            415,
            INVALID_REQUEST,
            "Send uncompressed UTF-8 with Content-Type: application/json.",
        ));
    }
    Ok(())
}

/// An upstream may route by these headers, so they must say what the body says.
fn check_headers(
    headers: &HeaderMap,
    method: Option<&str>,
    params: &Params,
) -> Result<(), BadRequest> {
    let name = if method.is_some_and(|method| method.starts_with("resources/")) {
        &params.uri
    } else {
        &params.name
    };
    let version = params.meta.as_ref().and_then(|meta| meta.version.as_deref());
    let expected = [(METHOD, method), (NAME, name.as_deref())];
    for (header, in_body) in
        expected.into_iter().chain(version.map(|_| (PROTOCOL_VERSION, version)))
    {
        let agrees = |value: &http::HeaderValue| {
            in_body.is_some_and(|in_body| {
                decoded(value.as_bytes()).is_some_and(|value| value == in_body.as_bytes())
            })
        };
        if !headers.get_all(&header).iter().all(agrees) {
            return Err(BadRequest::new(
                400,
                HEADER_MISMATCH,
                format!("The {header} header disagrees with the body."),
            ));
        }
    }
    Ok(())
}

/// A header's value, decoded if it has MCP's `=?base64?…?=` form.
fn decoded(value: &[u8]) -> Option<Vec<u8>> {
    match value.strip_prefix(b"=?base64?").and_then(|rest| rest.strip_suffix(b"?=")) {
        Some(encoded) => BASE64_STANDARD.decode(encoded).ok(),
        None => Some(value.to_vec()),
    }
}
