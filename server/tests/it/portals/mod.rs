//! Portals, between a bare HTTP client and upstreams that the test plays itself.

mod actor;
mod admin;
mod clients;
mod consent;
mod decisions;
mod failures;
mod families;
mod names;
mod revisions;
mod search;
mod sessions;

use std::ops::Deref;

use self::actor::*;
use crate::{gateway::*, support::*};

const PORTALS: &str = "/authsec/portals";

/// Dereferences to an `Api` that sends the admin's token to paths under this portal.
pub struct Portal {
    api: Api,
    pub id: String,
    pub url: String,
}

impl Portal {
    pub async fn create(app: &App, mut fields: Value) -> Self {
        fields.as_object_mut().unwrap().entry("name").or_insert(json!("Company"));
        let portal = app.admin.post(PORTALS, fields).await.created();
        let id = portal["id"].text();
        Self {
            api: app.admin.under(&format!("{PORTALS}/{id}")),
            id,
            url: portal["resource_url"].text(),
        }
    }

    /// Has no token.
    pub fn endpoint(&self, app: &App) -> Endpoint {
        Endpoint::new(app.anonymous.under(self.url.strip_prefix(&app.url).unwrap()))
    }

    /// A client that registered itself.
    pub async fn client(&self, app: &App) -> Client {
        let metadata = json!({
            "client_name": "Editor", "redirect_uris": [REDIRECT_URI], "token_endpoint_auth_method": "none",
        });
        Client::at(self, &self.url, &app.register_client(metadata).await.created())
    }

    /// A new person, who has approved a new client with the page untouched.
    pub async fn caller(&self, app: &App, name: &str) -> Caller {
        let (person, client) = (app.person(name).await, self.client(app).await);
        let tokens = person.authorize(&client).await;
        Caller { mcp: self.endpoint(app).bearer(&tokens.access), person, client, tokens }
    }
}

impl Deref for Portal {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

/// Wiki and Notes in one portal, and Alice, who is a viewer of both.
struct Company {
    app: App,
    portal: Portal,
    wiki: Played,
    notes: Played,
    alice: Caller,
}

async fn company() -> Company {
    company_of(Era::Sessions).await
}

/// `era` is that of Notes.
async fn company_of(era: Era) -> Company {
    let app = App::start().await;
    let (wiki, notes) = (
        Played::launch(&app, "Wiki", Era::Sessions).await,
        Played::launch(&app, "Notes", era).await,
    );
    let portal = Portal::create(&app, json!({})).await;
    let alice = portal.caller(&app, "alice").await;
    Company { app, portal, wiki, notes, alice }
}

/// Opens a session for a client with these capabilities.
pub async fn session(caller: &Endpoint, capabilities: Value) -> Endpoint {
    let mut hello = initialize();
    hello["params"]["capabilities"] = capabilities;
    hello["params"]["protocolVersion"] = json!("2025-11-25");
    let reply = caller.send(hello).await;
    reply.result();
    caller.with("mcp-session-id", reply.header("mcp-session-id"))
}

/// The endpoint with the headers that 2026-07-28 wants for a request, and the request in that revision.
fn modern(caller: &Endpoint, mut request: Value, capabilities: Value) -> (Endpoint, Value) {
    let params = &mut request["params"];
    params["_meta"]["io.modelcontextprotocol/protocolVersion"] = json!("2026-07-28");
    params["_meta"]["io.modelcontextprotocol/clientCapabilities"] = capabilities;
    let name =
        ["name", "uri", "taskId"].iter().find_map(|key| params[key].as_str().map(str::to_owned));
    let caller = caller
        .with("mcp-protocol-version", "2026-07-28")
        .with("mcp-method", &request["method"].text());
    (name.map_or(caller.clone(), |name| caller.with("mcp-name", &name)), request)
}

async fn send_modern(caller: &Endpoint, request: Value) -> Reply {
    let (caller, request) = modern(caller, request, json!({"elicitation": {}}));
    caller.send(request).await
}

/// The first message of a stream that holds `text`.
async fn next_with(stream: &mut reqwest::Response, text: &str) -> Value {
    let mut read = read_until(stream, text).await;
    while !read.ends_with("\n\n") {
        read += &read_until(stream, "\n").await;
    }
    let line = read
        .lines()
        .filter_map(|line| line.strip_prefix("data: "))
        .find(|line| line.contains(text));
    serde_json::from_str(line.unwrap()).unwrap()
}

impl Reply {
    /// Checks that the upstream ran a tool, and returns its own name.
    #[track_caller]
    pub fn ran(&self) -> String {
        assert!(self.result()["ran"].is_string(), "{self}");
        self.result()["ran"].text()
    }

    /// Checks for a tool's error, and returns its text.
    #[track_caller]
    fn error_text(&self) -> String {
        assert_eq!(self.result()["isError"], true, "{self}");
        self.result()["content"][0]["text"].text()
    }

    /// Checks that a call was denied for this reason, and returns the text.
    #[track_caller]
    pub fn denied(&self, reason: &str) -> String {
        assert_eq!(self.result()["_meta"]["toolgate/denial"]["reason"], reason, "{self}");
        self.error_text()
    }
}

/// Leaves a call waiting for its question's answer, and so a sealed message in the database.
pub async fn park_a_call(app: &App) -> Held {
    let played = Played::launch(app, "Parked", Era::Sessions).await;
    let caller = Portal::create(app, json!({})).await.caller(app, "parker").await;
    let (asked, call) = tokio::join!(send_modern(&caller, held("parked__search")), async {
        let call = played.holds().await;
        call.say(json!({"jsonrpc": "2.0", "id": 7, "method": "elicitation/create", "params": {}}));
        call
    });
    assert_eq!(asked.result()["resultType"], "input_required");
    call
}
