//! A server behind the gateway.

use std::{ops::Deref, sync::Arc};

use toolgate_service::history::calls;

use super::*;

/// Dereferences to the `Server`.
pub struct Gate {
    pub server: Server,
    pub upstream: Arc<Upstream>,
}

impl Gate {
    pub async fn register(app: &App, fields: Value) -> Self {
        Self::register_as(&app.admin, fields).await
    }

    pub async fn register_as(admin: &Admin, mut fields: Value) -> Self {
        let (upstream, mcp) = Upstream::start().await;
        fields["upstream_url"] = json!(format!("{}/mcp", mcp.base_url));
        let registration = admin.post(SERVERS, fields).await.created();
        Self { server: Server::new(admin, registration, mcp), upstream }
    }

    /// Launched with the suggested policy, and with the scan's requests forgotten.
    pub async fn launch(app: &App, fields: Value) -> Self {
        Self::register(app, fields).await.launched().await
    }

    pub async fn launched(self) -> Self {
        self.rescan().await.ok();
        self.apply_suggested_policy().await;
        self.activate().await.ok();
        self.upstream.take();
        self
    }

    /// Like `caller`, for a viewer who is also an editor, with a token for both.
    pub async fn editor(&self, app: &App, name: &str) -> Caller {
        let mut caller = self.caller(app, name).await;
        self.bind(&caller.person, EDITOR).await;
        caller.tokens = caller.person.authorize(&caller.client.asking_for(&[READ, WRITE])).await;
        caller.mcp = caller.bearer(&caller.tokens.access);
        caller
    }

    /// Opens a session in which the upstream's id is `s.1`, and returns the caller's id for it.
    pub async fn open_session(&self, caller: &Endpoint) -> String {
        let answer = axum::Json(result(json!({"capabilities": {}})));
        self.upstream.answer_next(([("mcp-session-id", "s.1")], answer));
        let reply = caller.send(initialize()).await;
        reply.result();
        self.upstream.saw_one();
        reply.header("mcp-session-id").to_owned()
    }

    /// The caller in a new session.
    pub async fn session(&self, caller: &Endpoint) -> Endpoint {
        caller.with("mcp-session-id", &self.open_session(caller).await)
    }

    /// Approves the variant that the tool shows, and returns the tool.
    pub async fn approve(&self, name: &str) -> Reply {
        let seen = json!({"definition_hash": self.tool(name).await["definition_hash"]});
        self.post(&format!("{}/approve", self.tool_path(name).await), seen).await
    }

    /// A new person with a token of a new client.
    pub async fn caller(&self, app: &App, name: &str) -> Caller {
        let (person, client) = (app.person(name).await, self.client().await);
        let tokens = person.authorize(&client).await;
        Caller { mcp: self.endpoint(app).bearer(&tokens.access), person, client, tokens }
    }

    /// Has no token.
    pub fn endpoint(&self, app: &App) -> Endpoint {
        Endpoint::new(app.anonymous.under(self.resource_url.strip_prefix(&app.url).unwrap()))
    }

    /// The call log, newest first.
    pub async fn calls(&self, app: &App) -> Vec<Value> {
        calls::flush(&app.service).await.unwrap();
        self.get("/calls?limit=1000").await.ok()["calls"].items()
    }
}

impl Deref for Gate {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}

/// "Wiki" behind the gateway, and Alice, who is a viewer.
pub async fn wiki() -> (App, Gate, Caller) {
    let app = App::start().await;
    let gate = Gate::launch(&app, json!({"name": "Wiki"})).await;
    let alice = gate.caller(&app, "alice").await;
    (app, gate, alice)
}
