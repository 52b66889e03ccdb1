//! Finds out whether a server turns away a tool call that has no token.

use std::{iter, time::Duration};

use http::{HeaderMap, Method, header};
use serde_json::json;
use url::Url;
use uuid::Uuid;

use super::reply;
use crate::{
    mcp::transport::JSON_OR_EVENTS,
    platform::{
        input::media_type,
        outbound::{Client, OutboundError, read_limited},
    },
};

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_BODY: usize = 64 << 10;

/// How a server answered a tool call that had no token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Probe {
    pub status: u16,
    /// The metadata URL in `WWW-Authenticate` (RFC 9728, section 5.1). It is the server's own text,
    /// and has not been checked.
    pub resource_metadata: Option<String>,
    /// The call was turned away for lack of a token.
    pub refused: bool,
}

/// Calls a tool with a random name, so that nothing runs on a server that lets the call through.
pub async fn call_without_token(client: &Client, url: &Url) -> Result<Probe, OutboundError> {
    // reqwest would send a name and password in the URL as Basic credentials.
    let mut url = url.clone();
    url.set_password(None).and(url.set_username("")).map_err(|()| OutboundError::NotHttp)?;

    let tool = format!("toolgate_probe_{}", Uuid::new_v4().simple());
    let call = json!({
        "jsonrpc": "2.0",
        "id": 1,
        "method": "tools/call",
        "params": { "name": tool, "arguments": {} },
    });
    let request = client.request(Method::POST, &url)?.header(header::ACCEPT, JSON_OR_EVENTS);
    let response = request.timeout(TIMEOUT).json(&call).send().await?;

    let status = response.status().as_u16();
    let resource_metadata = challenge_parameter(response.headers(), "resource_metadata");
    let refused = match status {
        401 | 403 => true,
        200 if media_type(response.headers()).eq_ignore_ascii_case("application/json") => {
            match read_limited(response, MAX_BODY).await {
                Ok(body) => serde_json::from_slice(&body)
                    .is_ok_and(|answer| reply::in_band_refusal(&answer).is_some()),
                Err(OutboundError::TooLarge { .. }) => false,
                Err(error) => return Err(error),
            }
        }
        _ => false,
    };
    Ok(Probe { status, resource_metadata, refused })
}

/// A parameter of `WWW-Authenticate`.
pub(crate) fn challenge_parameter(headers: &HeaderMap, wanted: &str) -> Option<String> {
    let mut challenges = headers.get_all(header::WWW_AUTHENTICATE).iter();
    challenges.find_map(|challenge| {
        parameters(&String::from_utf8_lossy(challenge.as_bytes())).find_map(|parameter| {
            let (name, value) = parameter.split_once('=')?;
            // The first parameter follows the scheme, as in `Bearer resource_metadata=…`.
            let name = name.split_whitespace().next_back()?;
            name.eq_ignore_ascii_case(wanted).then(|| value.trim().to_owned())
        })
    })
}

/// Splits a challenge at the commas outside quotes, and unquotes each part (RFC 9110, 11.2).
fn parameters(challenge: &str) -> impl Iterator<Item = String> {
    let mut chars = challenge.chars().peekable();
    iter::from_fn(move || {
        chars.peek()?;
        let mut parameter = String::new();
        let mut quoted = false;
        while let Some(c) = chars.next() {
            match c {
                '"' => quoted = !quoted,
                '\\' if quoted => parameter.extend(chars.next()),
                ',' if !quoted => break,
                c => parameter.push(c),
            }
        }
        Some(parameter)
    })
}
