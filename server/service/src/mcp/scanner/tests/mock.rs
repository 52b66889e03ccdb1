//! An MCP server whose every answer a test decides.

use std::{
    convert::Infallible,
    sync::{Arc, Mutex},
};

use axum::{
    Json, Router,
    body::{Body, Bytes},
    response::{IntoResponse, Response},
};
use futures::stream;
use http::{HeaderMap, Method, StatusCode, header::CONTENT_TYPE};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use url::Url;

use crate::{
    mcp::{
        scanner::{Endpoint, LIMITS, Limits, Persona, ScanError, Target, look},
        transport::{Party, Transport},
    },
    platform::outbound::{Client, Origin, Outbound},
};

pub const SESSION: &str = "session-1";

pub type Behaviour = fn(&Request) -> Response;

#[derive(Clone)]
pub struct Request {
    pub verb: Method,
    pub headers: HeaderMap,
    pub body: Value,
}

impl Request {
    /// The JSON-RPC method, or else the HTTP one.
    pub fn method(&self) -> &str {
        self.body["method"].as_str().unwrap_or(self.verb.as_str())
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub fn answer(&self, result: Value) -> Value {
        json!({ "jsonrpc": "2.0", "id": self.body["id"], "result": result })
    }

    pub fn ok(&self, result: Value) -> Response {
        Json(self.answer(result)).into_response()
    }

    pub fn error(&self, code: u16, error: Value) -> Response {
        let answer = json!({ "jsonrpc": "2.0", "id": self.body["id"], "error": error });
        (StatusCode::from_u16(code).unwrap(), Json(answer)).into_response()
    }
}

pub struct Mock {
    pub url: Url,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Mock {
    pub async fn start(answer: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/mcp", listener.local_addr().unwrap()).parse().unwrap();
        let requests = Arc::new(Mutex::new(Vec::new()));
        let answer = Arc::new(answer);
        let log = Arc::clone(&requests);
        let handler = move |verb: Method, headers: HeaderMap, body: Bytes| async move {
            let body = serde_json::from_slice(&body).unwrap_or_default();
            let request = Request { verb, headers, body };
            log.lock().unwrap().push(request.clone());
            answer(&request)
        };
        tokio::spawn(axum::serve(listener, Router::new().fallback(handler)).into_future());
        Self { url, requests }
    }

    /// A server with a sound handshake, where the test answers only `tools/list`.
    pub async fn listing(
        era: Behaviour,
        list: impl Fn(&Request) -> Response + Send + Sync + 'static,
    ) -> Self {
        Self::start(move |request| match request.method() {
            "tools/list" => list(request),
            _ => era(request),
        })
        .await
    }

    pub async fn scan(&self) -> Result<Vec<Value>, ScanError> {
        self.scan_within(LIMITS).await
    }

    pub async fn scan_within(&self, limits: Limits) -> Result<Vec<Value>, ScanError> {
        scan_within(&client(), &self.url, HeaderMap::new(), limits).await
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }

    pub fn received(&self, method: &str) -> Vec<Request> {
        self.requests().into_iter().filter(|request| request.method() == method).collect()
    }
}

pub const ERAS: [Behaviour; 2] = [modern, legacy];

/// Revision 2026-07-28 alone.
pub fn modern(request: &Request) -> Response {
    match request.method() {
        "server/discover" => request.ok(discovery("2026-07-28")),
        "tools/list" => request.ok(one_page()),
        _ => request.error(404, no_such_method()),
    }
}

/// An earlier revision, with a session.
pub fn legacy(request: &Request) -> Response {
    match request.method() {
        "initialize" => {
            ([("mcp-session-id", SESSION)], request.ok(greeting("2025-06-18"))).into_response()
        }
        _ if request.header("mcp-session-id") != Some(SESSION) => {
            request.error(400, json!({ "code": -32000, "message": "no session" }))
        }
        "tools/list" => request.ok(one_page()),
        "GET" => StatusCode::METHOD_NOT_ALLOWED.into_response(),
        _ => StatusCode::ACCEPTED.into_response(),
    }
}

pub fn discovery(revision: &str) -> Value {
    json!({
        "resultType": "complete",
        "supportedVersions": [revision],
        "capabilities": { "tools": {} },
        "ttlMs": 0,
        "cacheScope": "private",
    })
}

pub fn greeting(revision: &str) -> Value {
    json!({
        "protocolVersion": revision,
        "capabilities": { "tools": {} },
        "serverInfo": { "name": "mock", "version": "1" },
    })
}

pub fn no_such_method() -> Value {
    json!({ "code": -32601, "message": "no such method" })
}

pub fn tool(name: &str) -> Value {
    json!({ "name": name, "inputSchema": { "type": "object" } })
}

/// What a sound server lists.
pub fn tools() -> Vec<Value> {
    vec![tool("search"), tool("edit")]
}

pub fn one_page() -> Value {
    json!({ "tools": tools() })
}

pub fn raw(code: u16, media_type: &'static str, body: impl Into<Body>) -> Response {
    let status = StatusCode::from_u16(code).unwrap();
    (status, [(CONTENT_TYPE, media_type)], body.into()).into_response()
}

pub fn events(body: impl Into<Body>) -> Response {
    raw(200, "text/event-stream; charset=utf-8", body)
}

pub fn silence() -> Response {
    events(Body::from_stream(stream::pending::<Result<Bytes, Infallible>>()))
}

/// Each test thread has its own, as a pooled connection dies with the runtime that opened it.
pub fn client() -> Client {
    thread_local!(static OUTBOUND: Outbound = Outbound::new(true, vec![]));
    OUTBOUND.with(|outbound| outbound.client(Origin::Stranger).unwrap())
}

pub async fn scan(client: &Client, url: &Url, headers: HeaderMap) -> Result<Vec<Value>, ScanError> {
    scan_within(client, url, headers, LIMITS).await
}

async fn scan_within(
    client: &Client,
    url: &Url,
    headers: HeaderMap,
    limits: Limits,
) -> Result<Vec<Value>, ScanError> {
    let target = Target {
        transport: Transport::Http(client.pool_for(url)?),
        party: Party::scanner(),
        headers,
    };
    look(&Arc::new(Endpoint::new(target, limits.bytes)), Persona::ABLEST, limits).await
}
