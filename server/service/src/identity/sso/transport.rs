//! Lets `openidconnect` send its requests through the guarded client.

use std::time::Duration;

use futures::future::BoxFuture;
use http::{Method, header::ACCEPT};
use openidconnect::{AsyncHttpClient, HttpRequest, HttpResponse};
use serde::de::DeserializeOwned;
use url::Url;

use crate::platform::outbound::{Client, OutboundError, read_limited};

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER: usize = 1 << 20;

pub(super) struct Transport(pub Client);

impl Transport {
    /// `what` names the document in an error.
    pub async fn document<T: DeserializeOwned>(&self, what: &str, url: &str) -> Result<T, String> {
        let request = http::Request::builder().method(Method::GET).uri(url);
        let request = request.header(ACCEPT, "application/json").body(Vec::new());
        let request = request.map_err(|_| format!("{url} is not a URL."))?;
        let response = self.send(request).await.map_err(|error| error.to_string())?;
        if !response.status().is_success() {
            return Err(format!("{url} answered {}, and not with {what}.", response.status()));
        }
        serde_json::from_slice(response.body())
            .map_err(|error| format!("{url} does not hold {what}: {error}."))
    }

    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, OutboundError> {
        let (parts, body) = request.into_parts();
        let url = Url::parse(&parts.uri.to_string()).map_err(|_| OutboundError::Invalid)?;
        let request = self.0.request(parts.method, &url)?.headers(parts.headers);
        let answer = request.body(body).timeout(TIMEOUT).send().await?;
        let mut response = HttpResponse::default();
        *response.status_mut() = answer.status();
        *response.headers_mut() = answer.headers().clone();
        *response.body_mut() = read_limited(answer, MAX_ANSWER).await?.into();
        Ok(response)
    }
}

impl<'c> AsyncHttpClient<'c> for Transport {
    type Error = OutboundError;
    type Future = BoxFuture<'c, Result<HttpResponse, OutboundError>>;

    fn call(&'c self, request: HttpRequest) -> Self::Future {
        Box::pin(self.send(request))
    }
}
