//! The client's side of the gateway.

use std::{collections::BTreeMap, ops::Deref};

use reqwest::{RequestBuilder, Response};

use super::*;

/// Dereferences to an `Endpoint` that sends the person's token.
pub struct Caller {
    pub mcp: Endpoint,
    pub person: Person,
    pub client: Client,
    pub tokens: Tokens,
}

impl Deref for Caller {
    type Target = Endpoint;

    fn deref(&self) -> &Endpoint {
        &self.mcp
    }
}

#[derive(Clone)]
pub struct Endpoint {
    api: Api,
    headers: Vec<(&'static str, String)>,
}

pub fn rpc(method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
}

pub fn call_of(tool: &str) -> Value {
    rpc("tools/call", json!({"name": tool, "arguments": {}}))
}

/// The same request in the revision that has no sessions.
pub fn stateless(mut request: Value) -> Value {
    request["params"]["_meta"] = json!({
        "io.modelcontextprotocol/protocolVersion": "2026-07-28",
        "io.modelcontextprotocol/clientCapabilities":
            {"extensions": {"io.modelcontextprotocol/tasks": {}}},
    });
    request
}

/// A reply to the server's request.
pub fn reply_to(id: impl Into<Value>, result: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": id.into(), "result": result})
}

pub fn accept(id: impl Into<Value>) -> Value {
    reply_to(id, json!({"action": "accept"}))
}

pub fn initialize() -> Value {
    let client = json!({"name": "test", "version": "1"});
    let params = json!({"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": client});
    rpc("initialize", params)
}

impl Endpoint {
    pub fn new(api: Api) -> Self {
        Self { api, headers: Vec::new() }
    }

    pub fn bearer(&self, token: &str) -> Self {
        Self { api: self.api.bearer(token), ..self.clone() }
    }

    pub fn on(&self, node: &str) -> Self {
        Self { api: self.api.on(node), ..self.clone() }
    }

    /// Adds a header, beside any of the same name.
    pub fn with(&self, name: &'static str, value: &str) -> Self {
        let mut endpoint = self.clone();
        endpoint.headers.push((name, value.into()));
        endpoint
    }

    pub fn request(&self, method: Method) -> RequestBuilder {
        let request = self.api.request(method, "").header("accept", format!("{JSON}, {SSE}"));
        self.headers.iter().fold(request, |request, (name, value)| request.header(*name, value))
    }

    pub async fn send_text(&self, body: &str) -> Reply {
        Reply::to(self.request(Method::POST).header("content-type", JSON).body(body.to_owned()))
            .await
    }

    pub async fn send(&self, message: Value) -> Reply {
        self.send_text(&message.to_string()).await
    }

    pub async fn call(&self, tool: &str) -> Reply {
        self.send(call_of(tool)).await
    }

    pub async fn list(&self) -> Reply {
        self.send(rpc("tools/list", json!({}))).await
    }

    pub async fn tools(&self) -> Vec<String> {
        self.list().await.result()["tools"].each("name")
    }

    /// Calls `search`, and leaves the answer unread.
    pub async fn start_call(&self) -> Response {
        self.start(call_of("search")).await
    }

    /// Sends a request, and leaves the answer unread.
    pub async fn start(&self, message: Value) -> Response {
        let request = self.request(Method::POST).json(&message);
        eventually("the answer's head", request.send()).await.unwrap()
    }

    /// Opens the GET stream, and leaves it unread.
    pub async fn listen(&self) -> Response {
        eventually("the stream's head", self.request(Method::GET).send()).await.unwrap()
    }
}

impl Reply {
    /// The messages of a JSON or SSE answer.
    #[track_caller]
    pub fn messages(&self) -> Vec<Value> {
        if !self.header("content-type").starts_with(SSE) {
            return vec![self.ok()];
        }
        let text = self.body.replace("\r\n", "\n");
        let data = text.split("\n\n").map(|event| {
            event.lines().filter_map(|line| line.strip_prefix("data:")).collect::<String>()
        });
        let data = data.filter(|data| !data.trim().is_empty());
        data.map(|data| serde_json::from_str(&data).unwrap()).collect()
    }

    #[track_caller]
    pub fn result(&self) -> Value {
        assert_eq!(self.status, 200, "{self}");
        let result = self.messages().pop().unwrap_or_default()["result"].take();
        assert!(result.is_object(), "no result: {self}");
        result
    }

    /// Checks for a JSON-RPC error with this status, and returns its `error`.
    #[track_caller]
    pub fn refused(&self, status: u16) -> Value {
        let mut body = self.json(status);
        assert_eq!(body["jsonrpc"], "2.0", "{self}");
        assert!(body["error"]["code"].is_i64(), "{self}");
        assert!(!body["error"]["message"].text().is_empty(), "{self}");
        body["error"].take()
    }

    /// The parameters of `WWW-Authenticate`.
    pub fn challenge(&self) -> BTreeMap<String, String> {
        let parts: Vec<_> = self.header("www-authenticate").split('"').collect();
        let name = |text: &str| text.rsplit([' ', ',']).next().unwrap().replace('=', "");
        parts.chunks_exact(2).map(|pair| (name(pair[0]), pair[1].to_owned())).collect()
    }

    /// The scopes that a 403 invites the client to ask for, sorted.
    #[track_caller]
    pub fn step_up(&self) -> Option<Vec<String>> {
        self.refused(403);
        let challenge = self.challenge();
        (challenge.get("error")? == "insufficient_scope").then(|| json!(challenge["scope"]).words())
    }
}

/// Reads a stream until `text` has arrived, and returns what was read.
pub async fn read_until(stream: &mut Response, text: &str) -> String {
    let mut read = String::new();
    while !read.contains(text) {
        let chunk = eventually(text, stream.chunk()).await.unwrap();
        let Some(chunk) = chunk else { panic!("the stream ended without {text}: {read}") };
        read.push_str(&String::from_utf8_lossy(&chunk));
    }
    read
}

/// What arrives until a stream ends or breaks.
pub async fn read_rest(mut stream: Response) -> String {
    let mut read = Vec::new();
    while let Ok(Some(chunk)) = eventually("the stream's end", stream.chunk()).await {
        read.extend(chunk);
    }
    String::from_utf8_lossy(&read).into_owned()
}
