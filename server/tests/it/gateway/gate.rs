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
    pub async fn register(app: &App, mut fields: Value) -> Self {
        let (upstream, mcp) = Upstream::start().await;
        fields["upstream_url"] = json!(format!("{}/mcp", mcp.base_url));
        let registration = app.admin.post(SERVERS, fields).await.created();
        Self { server: Server::new(&app.admin, registration, mcp), upstream }
    }

    /// Launched with the suggested policy, and with the scan's requests forgotten.
    pub async fn launch(app: &App, fields: Value) -> Self {
        let gate = Self::register(app, fields).await;
        gate.rescan().await.ok();
        gate.apply_suggested_policy().await;
        gate.activate().await.ok();
        gate.upstream.take();
        gate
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
