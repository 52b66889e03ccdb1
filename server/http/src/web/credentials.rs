//! Reads bearer tokens and Basic credentials from the `Authorization` header.

use axum::http::{HeaderMap, header::AUTHORIZATION};
use base64::{Engine, prelude::BASE64_STANDARD};
use percent_encoding::percent_decode_str;

pub fn bearer(headers: &HeaderMap) -> Option<&str> {
    credentials(headers, "Bearer")
}

/// Returns the id and the secret of Basic credentials. Both are percent-decoded, since OAuth
/// clients encode them (RFC 6749, section 2.3.1).
pub fn basic(headers: &HeaderMap) -> Option<(String, String)> {
    let pair = BASE64_STANDARD.decode(credentials(headers, "Basic")?).ok()?;
    let (id, secret) = str::from_utf8(&pair).ok()?.rsplit_once(':')?;
    let decode = |text: &str| match text.contains('%') {
        true => Some(percent_decode_str(text).decode_utf8().ok()?.into_owned()),
        false => Some(text.to_owned()),
    };
    Some((decode(id)?, decode(secret)?))
}

fn credentials<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    // `to_str` looks at one byte at a time, and a token is long.
    let header = str::from_utf8(headers.get(AUTHORIZATION)?.as_bytes()).ok();
    let (given, value) = header.filter(|text| text.is_ascii())?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then(|| value.trim())
}
