//! A registered resource server, as its admin and its SDK see it.

use std::{ops::Deref, sync::Arc};

use serde_json::{Value, json};

use super::{Api, App, Client, Json, McpServer, Person, REDIRECT_URI, Reply, SERVERS};

// What the suggested policy makes for a server named "Wiki".
pub const READ: &str = "wiki:tools:read";
pub const WRITE: &str = "wiki:tools:write";
pub const ADMIN: &str = "wiki:tools:admin";
pub const VIEWER: &str = "wiki:viewer";
pub const EDITOR: &str = "wiki:editor";

/// Dereferences to an `Api` that sends the admin's token to paths under this server.
pub struct Server {
    api: Api,
    pub id: String,
    pub resource_url: String,
    pub secret: String,
    /// The answer to its registration.
    pub registration: Value,
    /// Paths under this server, with its introspection credentials.
    pub sdk: Api,
    pub mcp: Arc<McpServer>,
}

impl Server {
    pub fn new(admin: &Api, registration: Value, mcp: Arc<McpServer>) -> Self {
        let (id, secret) = (registration["id"].text(), registration["introspection_secret"].text());
        let api = admin.under(&format!("{SERVERS}/{id}"));
        let (sdk, resource_url) = (api.basic(&id, &secret), registration["resource_url"].text());
        Self { api, id, resource_url, secret, registration, sdk, mcp }
    }

    // Lifecycle

    pub async fn read(&self) -> Value {
        self.get("").await.ok()
    }

    pub async fn state(&self) -> String {
        self.read().await["state"].text()
    }

    pub async fn update(&self, fields: Value) -> Value {
        self.put("", fields).await.ok()
    }

    pub async fn rescan(&self) -> Reply {
        self.trigger("/rescan").await
    }

    pub async fn apply_suggested_policy(&self) -> Value {
        self.trigger("/suggested-policy").await.ok()
    }

    pub async fn activate(&self) -> Reply {
        self.trigger("/activate").await
    }

    // Tools and scopes, by name

    pub async fn matrix(&self) -> Value {
        self.get("/scope-matrix").await.ok()
    }

    pub async fn tool(&self, name: &str) -> Value {
        self.matrix().await["tools"].find("name", name)
    }

    pub async fn tool_path(&self, name: &str) -> String {
        format!("/tools/{}", self.tool(name).await["id"].text())
    }

    pub async fn add_tool(&self, name: &str) {
        self.post("/tools", json!({"name": name})).await.created();
    }

    pub async fn set_public(&self, tool: &str, is_public: bool) -> Value {
        let switch = json!({"is_public": is_public, "confirmation_token": tool});
        self.post(&format!("{}/public", self.tool_path(tool).await), switch).await.ok()
    }

    pub async fn add_scope(&self, scope: &str) -> String {
        self.post("/scopes", json!({"scope_string": scope})).await.created()["id"].text()
    }

    pub async fn scope_id(&self, scope: &str) -> String {
        self.matrix().await["scopes"].find("scope_string", scope)["id"].text()
    }

    pub async fn delete_scope(&self, scope: &str) {
        self.delete(&format!("/scopes/{}", self.scope_id(scope).await)).await.no_content();
    }

    /// One entry of a tool-scope map.
    pub async fn mapping(&self, tool: &str, scope: &str, remove: bool) -> Value {
        let (tool, scope_id) = (self.tool(tool).await, self.scope_id(scope).await);
        json!({"tool_id": tool["id"], "scope_id": scope_id, "remove": remove})
    }

    pub async fn map(&self, tool: &str, scope: &str) {
        let mapping = self.mapping(tool, scope, false).await;
        self.put("/tool-scope-map", json!({"mappings": [mapping]})).await.ok();
    }

    pub async fn unmap(&self, tool: &str, scope: &str) {
        let mapping = self.mapping(tool, scope, true).await;
        self.put("/tool-scope-map", json!({"mappings": [mapping]})).await.ok();
    }

    // Access, by name

    pub async fn roles(&self) -> Value {
        self.get("/roles").await.ok()["roles"].take()
    }

    pub async fn role_id(&self, role: &str) -> String {
        self.roles().await.find("name", role)["id"].text()
    }

    pub async fn add_role(&self, name: &str, scopes: &[&str]) -> String {
        let role = json!({"name": name, "scope_ids": self.scope_ids(scopes).await});
        self.post("/roles", role).await.created()["id"].text()
    }

    pub async fn set_role_scopes(&self, role: &str, scopes: &[&str]) {
        let path = format!("/roles/{}", self.role_id(role).await);
        self.put(&path, json!({"scope_ids": self.scope_ids(scopes).await})).await.ok();
    }

    async fn scope_ids(&self, scopes: &[&str]) -> Vec<Value> {
        let all = self.matrix().await["scopes"].take();
        scopes.iter().map(|scope| all.find("scope_string", scope)["id"].take()).collect()
    }

    pub async fn set_default_role(&self, role: &str) {
        let policy = json!({"enabled": true, "default_role_id": self.role_id(role).await});
        self.put("/access-policy", policy).await.ok();
    }

    pub async fn disable_default_role(&self) {
        self.put("/access-policy", json!({"enabled": false})).await.ok();
    }

    pub async fn bind(&self, person: &Person, role: &str) -> Value {
        self.bind_with(person, role, json!({})).await
    }

    pub async fn bind_with(&self, person: &Person, role: &str, mut fields: Value) -> Value {
        fields["user_id"] = json!(person.id);
        fields["role_id"] = json!(self.role_id(role).await);
        self.post("/role-bindings", fields).await.created()
    }

    pub async fn unbind(&self, person: &Person, role: &str) {
        let path = format!("/role-bindings/{}?role_id={}", person.id, self.role_id(role).await);
        self.delete(&path).await.no_content();
    }

    pub async fn unbind_all(&self, person: &Person) {
        self.delete(&format!("/role-bindings/{}", person.id)).await.no_content();
    }

    pub async fn block(&self, person: &Person) {
        self.trigger(&format!("/role-bindings/{}/block", person.id)).await.no_content();
    }

    pub async fn unblock(&self, person: &Person) {
        self.delete(&format!("/role-bindings/{}/block", person.id)).await.no_content();
    }

    pub async fn simulate(&self, person: &Person, tool: &str) -> Value {
        self.post("/simulate", json!({"user_id": person.id, "tool": tool})).await.ok()
    }

    /// A client that acts for nobody, and holds this role.
    pub async fn agent(&self, role: &str) -> Client {
        self.client_with(json!({
            "client_name": "Nightly job", "token_endpoint_auth_method": "client_secret_basic",
            "grant_types": ["client_credentials"], "role_id": self.role_id(role).await,
        }))
        .await
    }

    /// The keys of the server's problems.
    pub async fn problems(&self) -> Vec<String> {
        self.read().await["problems"].items().iter().map(|problem| problem["key"].text()).collect()
    }

    pub async fn add_group_rule(&self, group: &str, role: &str) -> Value {
        let rule = json!({"group": group, "role_id": self.role_id(role).await});
        self.post("/group-rules", rule).await.created()
    }

    pub async fn bindings_of(&self, person: &Person) -> Value {
        let all = self.get("/role-bindings").await.ok()["bindings"].items();
        all.into_iter().filter(|binding| binding["user_id"] == person.id).collect()
    }

    pub async fn roles_of(&self, person: &Person) -> Vec<String> {
        self.bindings_of(person).await.each("role_name")
    }

    // Clients

    /// A pre-registered public client that redirects to `REDIRECT_URI`.
    pub async fn client(&self) -> Client {
        self.client_with(json!({})).await
    }

    pub async fn client_with(&self, mut fields: Value) -> Client {
        let map = fields.as_object_mut().unwrap();
        map.entry("client_name").or_insert(json!("Editor"));
        map.entry("redirect_uris").or_insert(json!([REDIRECT_URI]));
        Client::new(self, &self.post("/clients", fields).await.created())
    }

    pub async fn client_ids(&self) -> Vec<String> {
        self.get("/clients").await.ok().each("client_id")
    }

    pub async fn listed(&self, client: &Client) -> Value {
        self.get("/clients").await.ok().find("client_id", &client.id)
    }

    pub async fn set_blocked(&self, client: &Client, blocked: bool) {
        self.put(&client.path(), json!({"blocked": blocked}))
            .await
            .ok()
            .has(json!({"blocked": blocked}));
    }

    /// Newest first.
    pub async fn connection_log(&self) -> Vec<Value> {
        self.get("/connection-log?limit=1000").await.ok()["entries"].items()
    }

    // The SDK's side

    pub async fn introspect(&self, token: &str) -> Value {
        self.sdk.introspect(token).await.ok()
    }

    /// What an active token may do now, sorted.
    pub async fn scopes_of(&self, token: &str) -> Vec<String> {
        let answer = self.introspect(token).await;
        assert_eq!(answer["active"], true, "the token is not active");
        answer["scope"].words()
    }

    pub async fn accepts(&self, token: &str) -> bool {
        let answer = self.introspect(token).await;
        // An inactive answer says nothing more (RFC 7662, section 2.2).
        assert!(answer["active"] == true || answer == json!({"active": false}), "{answer}");
        answer["active"] == true
    }

    pub async fn policy(&self) -> Value {
        self.sdk.get("/sdk-policy").await.ok()
    }

    pub async fn publish(&self, tools: Value) -> Reply {
        self.sdk.put("/sdk-manifest", json!({"tools": tools})).await
    }
}

impl Deref for Server {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl Api {
    pub async fn introspect(&self, token: &str) -> Reply {
        self.under("").post_form("/oauth/introspect", &[("token", token)]).await
    }
}

impl App {
    /// A server's stored drift events, oldest first.
    pub async fn drift(&self, server: &Server) -> Vec<Value> {
        let sql = "SELECT to_jsonb(event) FROM resource_server_drift_events event
            WHERE rs_id = $1::uuid ORDER BY seq";
        sqlx::query_scalar(sql).bind(&server.id).fetch_all(&self.pool).await.unwrap()
    }

    pub async fn drift_types(&self, server: &Server) -> Vec<String> {
        self.drift(server).await.iter().map(|event| event["event_type"].text()).collect()
    }
}
