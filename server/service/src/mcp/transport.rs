//! The ways to reach an MCP server. Each takes a request of Streamable HTTP, and answers as a server
//! of that transport would, so the gateway and the scanner know only one.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use bytes::Bytes;
use futures::{Stream, StreamExt, stream::BoxStream};
use http::{HeaderMap, HeaderValue, Method, Response, StatusCode, header::CONTENT_TYPE};
use http_body_util::BodyExt;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use serde::{Deserialize, Serialize};

use super::{commands::Command, old_sse::OldSse};
use crate::platform::outbound::{ConnectionPool, OutboundError};

pub(crate) const JSON: HeaderValue = HeaderValue::from_static("application/json");
pub(crate) const EVENTS: HeaderValue = HeaderValue::from_static("text/event-stream");
pub(crate) const JSON_OR_EVENTS: HeaderValue =
    HeaderValue::from_static("application/json, text/event-stream");

#[derive(Clone)]
pub(crate) enum Transport {
    Http(ConnectionPool),
    Sse(OldSse),
    Command(Command),
}

/// For whom a request is sent. Over Streamable HTTP the headers say it all, and this is not read.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Party {
    /// The person or the agent. It is empty for a scan.
    pub subject: String,
    pub client_id: String,
    /// The name by which an admin knows them.
    pub name: String,
    /// Whether the message is the gateway's own, sent in their name.
    pub is_gateway: bool,
    /// Their own credential for a command: a variable's name, and its value.
    pub variable: Option<(String, String)>,
    /// Their own credential without its prefix, which must be hidden wherever the server echoes it.
    pub secret: Option<String>,
}

pub(crate) type Sent = Result<Response<Answer>, OutboundError>;

impl Party {
    pub fn scanner() -> Self {
        Self { name: "scan".to_owned(), ..Self::default() }
    }

    pub fn is_scanner(&self) -> bool {
        self.subject.is_empty()
    }
}

impl Transport {
    pub async fn send(
        &self,
        party: &Party,
        method: Method,
        headers: HeaderMap,
        body: Bytes,
    ) -> Sent {
        match self {
            Self::Http(pool) => Ok(pool.send(method, headers, body).await?.map(Answer::Http)),
            Self::Sse(server) => Box::pin(server.send(party, method, headers, body)).await,
            Self::Command(command) => Box::pin(command.send(party, method, headers, body)).await,
        }
    }

    /// Fails if the server cannot be reached. It sends no request, and starts no process.
    pub async fn check(&self) -> Result<(), OutboundError> {
        match self {
            Self::Http(pool) | Self::Sse(OldSse { pool, .. }) => pool.try_connecting().await,
            Self::Command(command) => command.check().await,
        }
    }

    pub fn pool(&self) -> Option<&ConnectionPool> {
        match self {
            Self::Http(pool) | Self::Sse(OldSse { pool, .. }) => Some(pool),
            Self::Command(_) => None,
        }
    }

    /// Whether Toolgate makes the handshake itself, so that every kind of client is shown the same.
    pub fn is_bridged(&self) -> bool {
        !matches!(self, Self::Http(_))
    }

    /// The failure of an answer that ended too soon.
    pub fn broken(&self) -> OutboundError {
        let ended = || OutboundError::Stopped("The command ended before its answer.".to_owned());
        self.pool().map_or_else(ended, ConnectionPool::broken)
    }
}

/// The body of an MCP server's answer.
pub enum Answer {
    Http(Incoming),
    Whole(Option<Bytes>),
    Events(BoxStream<'static, Result<Bytes, BrokenOff>>),
}

#[derive(Debug, thiserror::Error)]
#[error("the answer broke off")]
pub struct BrokenOff;

impl Answer {
    pub(crate) fn empty(status: StatusCode) -> Response<Self> {
        let mut response = Response::new(Self::Whole(None));
        *response.status_mut() = status;
        response
    }

    pub(crate) fn json(status: StatusCode, text: String) -> Response<Self> {
        let mut response = Self::empty(status).map(|_| Self::Whole(Some(text.into())));
        response.headers_mut().insert(CONTENT_TYPE, JSON);
        response
    }

    pub(crate) fn events(
        events: impl Stream<Item = Result<Bytes, BrokenOff>> + Send + 'static,
    ) -> Response<Self> {
        let mut response = Response::new(Self::Events(events.boxed()));
        response.headers_mut().insert(CONTENT_TYPE, EVENTS);
        response
    }

    /// Reads to the end and keeps nothing, since a server may drop a request whose answer is not read.
    pub(crate) async fn drain(mut self) {
        while self.frame().await.is_some_and(|frame| frame.is_ok()) {}
    }
}

impl Body for Answer {
    type Data = Bytes;
    type Error = BrokenOff;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BrokenOff>>> {
        match self.get_mut() {
            Self::Http(body) => Pin::new(body).poll_frame(context).map_err(|_| BrokenOff),
            Self::Whole(bytes) => Poll::Ready(bytes.take().map(Frame::data).map(Ok)),
            Self::Events(events) => events.poll_next_unpin(context).map_ok(Frame::data),
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Http(body) => body.is_end_stream(),
            Self::Whole(bytes) => bytes.is_none(),
            Self::Events(_) => false,
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Http(body) => body.size_hint(),
            Self::Whole(bytes) => SizeHint::with_exact(bytes.as_ref().map_or(0, Bytes::len) as u64),
            Self::Events(_) => SizeHint::default(),
        }
    }
}
