//! Sends requests to an authorization server through the guarded client, with limits on time and size.

use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Method, StatusCode, header::ACCEPT};
use reqwest::RequestBuilder;
use serde::de::DeserializeOwned;
use url::Url;

use super::{Client, OutboundError, read_limited};

pub(crate) const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER: usize = 1 << 20;

pub(crate) struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

/// Sends a request that asks for JSON. `prepare` adds its credentials and its body.
pub(crate) async fn send(
    http: &Client,
    method: Method,
    url: &Url,
    prepare: impl FnOnce(RequestBuilder) -> RequestBuilder,
) -> Result<Answer, OutboundError> {
    let request = http.request(method, url)?.header(ACCEPT, "application/json").timeout(TIMEOUT);
    let response = prepare(request).send().await?;
    Ok(Answer {
        status: response.status(),
        headers: response.headers().clone(),
        body: read_limited(response, MAX_ANSWER).await?,
    })
}

/// Fetches a public JSON document. `what` names it in an error.
pub(crate) async fn document<T: DeserializeOwned>(
    http: &Client,
    what: &str,
    url: &Url,
) -> Result<T, String> {
    let answer = send(http, Method::GET, url, |request| request).await;
    let answer = answer.map_err(|error| error.to_string())?;
    if !answer.status.is_success() {
        return Err(format!("{url} answered {}, and not with {what}.", answer.status));
    }
    serde_json::from_slice(&answer.body)
        .map_err(|error| format!("{url} does not hold {what}: {error}."))
}

/// Authenticates an OAuth client. Each half is form-encoded first (RFC 6749, section 2.3.1).
pub(crate) fn with_basic_auth(request: RequestBuilder, id: &str, secret: &str) -> RequestBuilder {
    let encode =
        |text: &str| String::from_iter(url::form_urlencoded::byte_serialize(text.as_bytes()));
    request.basic_auth(encode(id), Some(encode(secret)))
}
