//! The server under scan: where it is, the session with it, and how much it may still send.

use std::{
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use bytes::Bytes;
use futures::{Stream, StreamExt, TryStreamExt};
use http::{HeaderMap, HeaderValue, Method, header};
use http_body_util::BodyExt;
use serde_json::Value;
use url::Url;

use super::ScanError;
use crate::mcp::{
    headers::{LAST_EVENT_ID, METHOD, PROTOCOL_VERSION, SESSION_ID},
    quote::Quoter,
    transport::{Answer, JSON, JSON_OR_EVENTS, Party, Transport},
};

const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) type Response = http::Response<Answer>;

/// A server to scan, with what goes with every request.
#[derive(Clone)]
pub(crate) struct Target {
    pub transport: Transport,
    pub party: Party,
    pub headers: HeaderMap,
}

pub(super) struct Endpoint {
    target: Target,
    pub(super) quoter: Quoter,
    session_id: OnceLock<HeaderValue>,
    /// The revision that `initialize` settled on.
    revision: OnceLock<HeaderValue>,
    /// The instructions in the server's handshake.
    pub(super) instructions: OnceLock<String>,
    bytes_read: AtomicUsize,
    /// The total weight, as `json::weigh` counts it, of the JSON read so far. The limit applies to
    /// the total, since a scan keeps every page in memory.
    pub(super) weight_read: AtomicUsize,
    max_bytes: usize,
}

impl Endpoint {
    pub(super) fn new(mut target: Target, max_bytes: usize) -> Self {
        let Target { transport, party, headers } = &mut target;
        let set_per_request = [
            header::ACCEPT,
            header::CONTENT_TYPE,
            header::CONTENT_LENGTH,
            header::TRANSFER_ENCODING,
        ];
        for name in set_per_request.into_iter().chain([SESSION_ID, PROTOCOL_VERSION, METHOD]) {
            headers.remove(name);
        }
        headers.values_mut().for_each(|value| value.set_sensitive(true));
        let quoter = Quoter::new(transport.pool().map(|pool| pool.url()), headers);
        Self {
            quoter: quoter.hiding(party.secret.clone()),
            target,
            session_id: OnceLock::new(),
            revision: OnceLock::new(),
            instructions: OnceLock::new(),
            bytes_read: AtomicUsize::new(0),
            weight_read: AtomicUsize::new(0),
            max_bytes,
        }
    }

    pub(super) async fn post(&self, message: &Value) -> Result<Response, ScanError> {
        let mut headers = HeaderMap::from_iter([(header::CONTENT_TYPE, JSON)]);
        // From 2026-07-28 on, headers repeat the revision and the method in the body.
        let revision = &message["params"]["_meta"]["io.modelcontextprotocol/protocolVersion"];
        if let Some(revision) = header_value(revision) {
            headers.insert(PROTOCOL_VERSION, revision);
            if let Some(method) = header_value(&message["method"]) {
                headers.insert(METHOD, method);
            }
        }
        let response = self.send(Method::POST, headers, message.to_string().into()).await?;
        if message["method"] == "initialize"
            && let Some(id) = response.headers().get(SESSION_ID)
        {
            self.session_id.get_or_init(|| id.clone());
        }
        Ok(response)
    }

    /// Opens the server's own event stream, or resumes one that it closed.
    pub(super) async fn get(&self, last_event_id: Option<&str>) -> Result<Response, ScanError> {
        let resumed = last_event_id.and_then(|id| Some((LAST_EVENT_ID, id.parse().ok()?)));
        self.send(Method::GET, resumed.into_iter().collect(), Bytes::new()).await
    }

    pub(super) fn url(&self) -> Option<&Url> {
        self.target.transport.pool().map(|pool| pool.url())
    }

    /// Notes the revision that `initialize` agreed on, which later requests name in a header.
    pub(super) fn settle_revision(&self, revision: &Value) {
        if let Some(revision) = header_value(revision) {
            self.revision.get_or_init(|| revision);
        }
    }

    /// The revision that `initialize` agreed on. It is `None` if there was no `initialize`.
    pub(super) fn settled_revision(&self) -> Option<&str> {
        self.revision.get()?.to_str().ok()
    }

    pub(super) fn is_bridged(&self) -> bool {
        self.target.transport.is_bridged()
    }

    pub(super) fn has_session(&self) -> bool {
        self.session_id.get().is_some()
    }

    /// Ends the session, if there is one. This is a courtesy to the server, and the scan's outcome
    /// does not depend on it.
    pub(super) async fn close_session(&self) {
        let closing = self.send(Method::DELETE, HeaderMap::new(), Bytes::new());
        if self.has_session()
            && let Ok(Err(error)) = tokio::time::timeout(CLOSE_TIMEOUT, closing).await
        {
            tracing::debug!(%error, "a scan's session stays open");
        }
    }

    /// The body as it arrives, counted against the limit for the whole scan.
    pub(super) fn chunks(
        &self,
        response: Response,
    ) -> impl Stream<Item = Result<Bytes, ScanError>> + Send + '_ {
        response.into_body().into_data_stream().map(|chunk| {
            let chunk = chunk.map_err(|_| self.target.transport.broken())?;
            let before = self.bytes_read.fetch_add(chunk.len(), Ordering::Relaxed);
            if before + chunk.len() > self.max_bytes {
                return Err(ScanError::TooLarge(self.max_bytes));
            }
            Ok(chunk)
        })
    }

    pub(super) async fn body(&self, response: Response) -> Result<Vec<u8>, ScanError> {
        self.chunks(response).map_ok(Vec::from).try_concat().await
    }

    async fn send(
        &self,
        method: Method,
        own: HeaderMap,
        body: Bytes,
    ) -> Result<Response, ScanError> {
        let Target { transport, party, headers } = &self.target;
        let mut headers = headers.clone();
        headers.insert(header::ACCEPT, JSON_OR_EVENTS);
        for (name, value) in [(SESSION_ID, &self.session_id), (PROTOCOL_VERSION, &self.revision)] {
            if let Some(value) = value.get() {
                headers.insert(name, value.clone());
            }
        }
        headers.extend(own);
        Ok(transport.send(party, method, headers, body).await?)
    }
}

fn header_value(text: &Value) -> Option<HeaderValue> {
    HeaderValue::from_str(text.as_str()?).ok()
}
