//! The headers of MCP's HTTP transport.

use base64::{Engine, prelude::BASE64_STANDARD};
use http::{HeaderMap, HeaderName, HeaderValue, header};

use super::error::{BadRequest, HEADER_MISMATCH, INVALID_REQUEST};

pub const SESSION_ID: HeaderName = HeaderName::from_static("mcp-session-id");
pub const PROTOCOL_VERSION: HeaderName = HeaderName::from_static("mcp-protocol-version");
pub(crate) const METHOD: HeaderName = HeaderName::from_static("mcp-method");
pub(crate) const NAME: HeaderName = HeaderName::from_static("mcp-name");
pub(crate) const LAST_EVENT_ID: HeaderName = HeaderName::from_static("last-event-id");

/// The body is passed on as UTF-8 JSON, so it must not claim to be anything else.
pub(super) fn check_media_type(headers: &HeaderMap) -> Result<(), BadRequest> {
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

/// An upstream may route by these headers, so they must say what the body says. A body that names
/// no revision agrees with any.
pub(super) fn check_agreement(
    headers: &HeaderMap,
    method: Option<&str>,
    name: Option<&str>,
    revision: Option<&str>,
) -> Result<(), BadRequest> {
    let expected = [(METHOD, method), (NAME, name)];
    for (header, in_body) in
        expected.into_iter().chain(revision.map(|_| (PROTOCOL_VERSION, revision)))
    {
        let agrees = |value: &HeaderValue| {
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

/// Any text as a header's value, in MCP's `=?base64?…?=` form where it is not plain.
pub(crate) fn encoded(text: &str) -> Option<HeaderValue> {
    match text.bytes().all(|byte| byte.is_ascii_graphic()) && !text.starts_with("=?") {
        true => text.parse().ok(),
        false => format!("=?base64?{}?=", BASE64_STANDARD.encode(text)).parse().ok(),
    }
}

pub(super) fn decoded(value: &[u8]) -> Option<Vec<u8>> {
    match value.strip_prefix(b"=?base64?").and_then(|rest| rest.strip_suffix(b"?=")) {
        Some(encoded) => BASE64_STANDARD.decode(encoded).ok(),
        None => Some(value.to_vec()),
    }
}
