//! Fetching a client's metadata document or its keys.

use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Method, StatusCode, header::ACCEPT};
use url::Url;

use crate::{
    Service,
    platform::outbound::{Origin, OutboundError, read_limited},
};

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_BYTES: usize = 64 << 10;

/// Whether the URL's scheme is allowed: https, or also http while Toolgate itself is on loopback.
pub(super) fn may_fetch(service: &Service, url: &Url) -> bool {
    url.scheme() == "https" || url.scheme() == "http" && service.public_url().is_loopback()
}

/// Fetches a small file from an untrusted URL. The error is a sentence that says why it failed.
pub(super) async fn fetch(service: &Service, url: &Url) -> Result<(HeaderMap, Bytes), String> {
    let fetched = async {
        let request = service.outbound().client(Origin::Stranger)?.request(Method::GET, url)?;
        let response = request.header(ACCEPT, "application/json").send().await?;
        let status = response.status();
        let headers = response.headers().clone();
        let body = if status == StatusCode::OK {
            read_limited(response, MAX_BYTES).await?
        } else {
            Bytes::new()
        };
        Ok::<_, OutboundError>((status, headers, body))
    };
    match tokio::time::timeout(TIMEOUT, fetched).await {
        Err(_) => Err("It is too slow: it did not arrive in time (5 seconds).".to_owned()),
        Ok(Err(OutboundError::TooLarge { .. })) => {
            Err("It is larger than the limit of 64 KiB.".to_owned())
        }
        Ok(Err(error)) => Err(error.to_string()),
        Ok(Ok((StatusCode::OK, headers, body))) => Ok((headers, body)),
        Ok(Ok((status, ..))) if status.is_redirection() => Err(format!(
            "Its URL answered with a redirect (HTTP {}), which is not followed.",
            status.as_u16()
        )),
        Ok(Ok((status, ..))) => {
            Err(format!("Its URL answered HTTP {}, and not 200.", status.as_u16()))
        }
    }
}
