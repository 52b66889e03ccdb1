//! A change on one node is seen by the very next request to another, whose caches are warm.

use std::sync::Arc;

use crate::{gateway::*, support::*};

const KINDS: [&str; 12] = [
    "binding", "role", "scope", "mapping", "expiry", "token", "grant", "client", "agent", "user",
    "secret", "deletion",
];

/// Whether the answer is a 200. Any other must be one of the `refusals`, and not a failure.
#[track_caller]
fn is_allowed(reply: &Reply, refusals: &[u16]) -> bool {
    assert!(reply.status == 200 || refusals.contains(&reply.status), "{reply}");
    reply.status == 200
}

/// Changes go to the first node, and questions to the second.
struct Pair {
    app: App,
    gate: Gate,
    alice: Caller,
    second: String,
    sdk: Api,
    editor: String,
}

impl Pair {
    async fn start() -> Self {
        let app = App::start().await;
        let gate = Gate::launch(&app, json!({"name": "Wiki"})).await;
        let (person, client) = (app.person("alice").await, gate.client().await);
        gate.bind(&person, VIEWER).await;
        gate.bind(&person, EDITOR).await;
        let tokens = person.authorize(&client).await;
        let alice =
            Caller { mcp: gate.endpoint(&app).bearer(&tokens.access), person, client, tokens };
        let (second, editor) = (app.another_node().await, gate.role_id(EDITOR).await);
        Self { sdk: gate.sdk.on(&second), app, gate, alice, second, editor }
    }

    async fn active(&self, token: &str) -> bool {
        self.sdk.introspect(token).await.ok()["active"] == true
    }

    async fn may_write(&self) -> bool {
        let answer = self.sdk.introspect(&self.alice.tokens.access).await.ok();
        answer["scope"].as_str().is_some_and(|scopes| scopes.contains(WRITE))
    }

    async fn may_call(&self, tool: &str) -> bool {
        let api = self.app.anonymous.on(&self.second).bearer(&self.alice.tokens.access);
        let call =
            json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": tool}});
        is_allowed(&api.post("/mcp/wiki", call).await, &[401, 403])
    }

    async fn bind(&self, expires_at: Value) {
        let binding = json!({"user_id": self.alice.person.id, "role_id": self.editor, "expires_at": expires_at});
        self.gate.post("/role-bindings", binding).await.created();
    }

    /// Whether the second node said yes before a change of this kind, and right after it.
    async fn sees(&self, kind: &str, round: usize) -> (bool, bool) {
        let Self { app, gate, alice, editor, .. } = self;
        let (before, after);
        match kind {
            "binding" => {
                before = self.may_write().await;
                let path = format!("/role-bindings/{}?role_id={editor}", alice.person.id);
                gate.delete(&path).await.no_content();
                after = self.may_write().await;
                self.bind(Value::Null).await;
            }
            "role" => {
                let (path, role) =
                    (format!("/roles/{editor}"), gate.roles().await.find("id", editor));
                before = self.may_write().await;
                gate.put(&path, json!({"scope_ids": []})).await.ok();
                after = self.may_write().await;
                gate.put(&path, json!({"scope_ids": role["scope_ids"]})).await.ok();
            }
            "scope" => {
                let scope = format!("extra:{round}");
                let id = gate.add_scope(&scope).await;
                let listed = async || {
                    let path = "/.well-known/oauth-protected-resource/mcp/wiki";
                    let metadata = app.anonymous.on(&self.second).get(path).await.ok();
                    metadata["scopes_supported"].texts().contains(&scope)
                };
                before = listed().await;
                gate.delete(&format!("/scopes/{id}")).await.no_content();
                after = listed().await;
            }
            "mapping" => {
                before = self.may_call("search").await;
                let mut mapping = gate.mapping("search", READ, true).await;
                gate.put("/tool-scope-map", json!({"mappings": [mapping]})).await.ok();
                after = self.may_call("search").await;
                mapping["remove"] = json!(false);
                gate.put("/tool-scope-map", json!({"mappings": [mapping]})).await.ok();
            }
            "expiry" => {
                before = self.may_write().await;
                self.bind(json!(app.now() + TimeDelta::minutes(1))).await;
                self.may_write().await;
                app.advance(TimeDelta::minutes(1));
                after = self.may_write().await;
                self.bind(Value::Null).await;
            }
            "token" | "grant" => {
                let tokens = alice.person.authorize(&alice.client).await;
                before = self.active(&tokens.access).await;
                let token = if kind == "token" { &tokens.access } else { &tokens.refresh };
                alice.client.revoke(token).await.revoked();
                after = self.active(&tokens.access).await;
            }
            "client" => {
                before = self.may_call("search").await;
                gate.set_blocked(&alice.client, true).await;
                after = self.may_call("search").await;
                gate.set_blocked(&alice.client, false).await;
            }
            "agent" => {
                let fields = json!({
                    "token_endpoint_auth_method": "client_secret_basic",
                    "grant_types": ["client_credentials"], "role_id": editor,
                });
                let mut agent = gate.client_with(fields).await;
                agent.api = agent.api.on(&self.second);
                before = is_allowed(&agent.own_token(&[]).await, &[400]);
                gate.set_blocked(&agent, true).await;
                after = is_allowed(&agent.own_token(&[]).await, &[400]);
            }
            "user" => {
                let person = app.person(&format!("leaver{round}")).await;
                let token = person.authorize(&alice.client).await.access;
                before = self.active(&token).await;
                app.admin.update_user(&person.id, json!({"disabled": true})).await.ok();
                after = self.active(&token).await;
            }
            _ => {
                let server = app.admin.register(&format!("{kind} {round}")).await;
                let known =
                    async || is_allowed(&server.sdk.on(&self.second).introspect("x").await, &[401]);
                before = known().await;
                match kind {
                    "secret" => _ = server.trigger("/rotate-introspection-secret").await.ok(),
                    _ => server.delete("").await.no_content(),
                }
                after = known().await;
            }
        }
        (before, after)
    }
}

#[tokio::test]
async fn no_answer_is_stale_under_load() {
    let pair = Arc::new(Pair::start().await);
    // This keeps a read of the feed in flight, and refills the caches at the worst moments.
    let load = tokio::spawn({
        let pair = Arc::clone(&pair);
        async move {
            loop {
                tokio::join!(pair.may_write(), pair.may_call("search"));
            }
        }
    });

    // Each turn is two rounds: access is given and seen, then taken and missed.
    for kind in KINDS {
        // The others each need a sign-in, a consent or a registration.
        let cheap = ["binding", "role", "scope", "mapping", "client"].contains(&kind);
        for round in 0..if cheap { 190 } else { 10 } {
            assert_eq!(pair.sees(kind, round).await, (true, false), "turn {round} of {kind}");
        }
    }
    assert!(!load.is_finished(), "the load has failed");
    load.abort();
}

#[tokio::test]
async fn without_the_version_check_every_kind_of_change_is_missed() {
    let pair = Pair::start().await;
    let blind = "CREATE OR REPLACE FUNCTION changes_since(seen pg_snapshot) RETURNS text[]
                 LANGUAGE sql AS $$ SELECT '{}'::text[] $$";
    assert!(pair.may_write().await);
    pair.app.execute(blind).await;
    for kind in KINDS {
        assert_eq!(
            pair.sees(kind, 0).await,
            (true, true),
            "{kind} does not rest on the version check"
        );
    }
}
