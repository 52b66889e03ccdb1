//! A front for `McpServer` that records requests, and answers as a test tells it to.

use std::{
    convert::Infallible,
    sync::{Arc, Mutex},
};

use axum::{
    body::{Body, Bytes, to_bytes},
    extract::{Request, State},
    http::{HeaderMap, StatusCode},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
};
use futures::{StreamExt, stream};
use tokio::sync::mpsc;

use crate::support::*;

pub const JSON: &str = "application/json";
pub const SSE: &str = "text/event-stream";

#[derive(Clone, Copy, Debug, Default)]
pub enum Framing {
    #[default]
    Json,
    /// JSON over many lines, a few bytes at a time.
    ChoppedJson,
    Events {
        line_end: &'static str,
        chunk: usize,
    },
}

pub const FRAMINGS: [Framing; 6] = [
    Framing::Json,
    Framing::ChoppedJson,
    Framing::Events { line_end: "\n", chunk: usize::MAX },
    Framing::Events { line_end: "\r\n", chunk: usize::MAX },
    Framing::Events { line_end: "\r\n", chunk: 1 },
    Framing::Events { line_end: "\n", chunk: 7 },
];

impl Framing {
    pub fn frame(self, message: &Value) -> Response {
        let (kind, text, chunk) = match self {
            Self::Json => return typed(JSON, message.to_string()),
            Self::ChoppedJson => (JSON, format!("{message:#}"), 5),
            Self::Events { line_end, chunk } => {
                // An empty first event, a comment, and a message over many `data` lines.
                let data = format!("{message:#}").replace('\n', "\ndata: ");
                let text = format!("id: 0\ndata:\n\n: hello\n\nevent: message\ndata: {data}\n\n");
                (SSE, text.replace('\n', line_end), chunk)
            }
        };
        let chunks: Vec<_> = text.as_bytes().chunks(chunk).map(Bytes::copy_from_slice).collect();
        let chunks = stream::iter(chunks).then(async |chunk| {
            // Without a pause, the chunks would arrive as one.
            tokio::task::yield_now().await;
            Ok::<_, Infallible>(chunk)
        });
        typed(kind, Body::from_stream(chunks))
    }
}

pub fn typed(content_type: &'static str, body: impl Into<Body>) -> Response {
    ([("content-type", content_type)], body.into()).into_response()
}

pub fn result(result: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "result": result})
}

/// A request of the server's own.
pub fn question(id: u32, method: &str) -> Value {
    json!({"jsonrpc": "2.0", "id": id, "method": method, "params": {"message": "Delete?"}})
}

pub fn event(message: &Value) -> String {
    format!("event: message\ndata: {message}\n\n")
}

#[derive(Clone)]
pub struct Seen {
    pub method: Method,
    pub uri: String,
    pub headers: HeaderMap,
    /// Null if there was no JSON.
    pub message: Value,
}

impl Seen {
    /// All of a header's values, joined.
    pub fn header(&self, name: &str) -> String {
        let values = self.headers.get_all(name).iter().map(|value| value.to_str().unwrap());
        values.collect::<Vec<_>>().join(", ")
    }
}

#[derive(Default)]
pub struct Upstream {
    seen: Mutex<Vec<Seen>>,
    framing: Mutex<Framing>,
    next_answer: Mutex<Option<Response>>,
    tailor: Mutex<Option<Tailor>>,
}

/// Changes a result, given the request's headers and message.
type Tailor = Box<dyn Fn(&Seen, &mut Value) + Send>;

impl Upstream {
    pub async fn start() -> (Arc<Self>, Arc<McpServer>) {
        let upstream = Arc::<Self>::default();
        let front = from_fn_with_state(Arc::clone(&upstream), answer);
        (upstream, McpServer::start_behind(|routes| routes.layer(front)).await)
    }

    pub fn speak(&self, framing: Framing) {
        *self.framing.lock().unwrap() = framing;
    }

    /// Changes every result from now on.
    pub fn tailor(&self, tailor: impl Fn(&Seen, &mut Value) + Send + 'static) {
        *self.tailor.lock().unwrap() = Some(Box::new(tailor));
    }

    /// The messages since the last look.
    pub fn messages(&self) -> Vec<Value> {
        self.take().into_iter().map(|seen| seen.message).collect()
    }

    pub fn answer_next(&self, response: impl IntoResponse) {
        *self.next_answer.lock().unwrap() = Some(response.into_response());
    }

    /// Answers the next request with whatever is sent, until the sender is dropped.
    pub fn stream_next(&self, content_type: &'static str) -> mpsc::Sender<String> {
        let (sender, mut receiver) = mpsc::channel::<String>(1);
        let chunks = stream::poll_fn(move |context| receiver.poll_recv(context));
        self.answer_next(typed(content_type, Body::from_stream(chunks.map(Ok::<_, Infallible>))));
        sender
    }

    /// The requests since the last look.
    pub fn take(&self) -> Vec<Seen> {
        std::mem::take(&mut self.seen.lock().unwrap())
    }

    #[track_caller]
    pub fn saw_one(&self) -> Seen {
        let mut seen = self.take();
        assert_eq!(seen.len(), 1, "requests that reached the upstream");
        seen.remove(0)
    }

    #[track_caller]
    pub fn saw_nothing(&self) {
        let seen: Vec<_> =
            self.take().into_iter().map(|seen| (seen.method, seen.message)).collect();
        assert!(seen.is_empty(), "this reached the upstream: {seen:?}");
    }
}

async fn answer(State(upstream): State<Arc<Upstream>>, request: Request, next: Next) -> Response {
    let (parts, body) = request.into_parts();
    let body = to_bytes(body, usize::MAX).await.unwrap();
    let message: Value = serde_json::from_slice(&body).unwrap_or_default();
    let seen = Seen {
        method: parts.method.clone(),
        uri: parts.uri.to_string(),
        headers: parts.headers.clone(),
        message: message.clone(),
    };
    upstream.seen.lock().unwrap().push(seen.clone());
    if let Some(response) = upstream.next_answer.lock().unwrap().take() {
        return response;
    }
    if parts.method == Method::DELETE {
        return StatusCode::NO_CONTENT.into_response();
    }
    if parts.method == Method::POST && (message["id"].is_null() || message["method"].is_null()) {
        return StatusCode::ACCEPTED.into_response();
    }
    let response = next.run(Request::from_parts(parts, body.into())).await;
    if response.status() != 200 {
        return response;
    }
    let body = to_bytes(response.into_body(), usize::MAX).await.unwrap();
    let mut reply: Value = serde_json::from_slice(&body).unwrap();
    if !matches!(message["method"].as_str(), Some("initialize" | "server/discover" | "tools/list"))
    {
        reply =
            json!({"jsonrpc": "2.0", "id": message["id"], "result": {"ran": message["method"]}});
    }
    if let (Some(tailor), Some(result)) =
        (&*upstream.tailor.lock().unwrap(), reply.get_mut("result"))
    {
        tailor(&seen, result);
    }
    upstream.framing.lock().unwrap().frame(&reply)
}
