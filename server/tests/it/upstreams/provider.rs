//! An upstream with sessions and an authorization server of its own, which rotates refresh tokens and
//! ends a grant when one is used twice.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, Mutex, MutexGuard},
};

use axum::{
    Form, Router,
    extract::State,
    http::{HeaderMap, StatusCode},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use tokio::sync::watch;
use url::Url;

use super::*;

type Fields = BTreeMap<String, String>;

#[derive(Default)]
pub struct Books {
    /// Laid over the two metadata documents.
    pub metadata: BTreeMap<&'static str, Value>,
    pub registrations: Vec<Value>,
    /// Each form at the token endpoint, with its `authorization` header as a field.
    pub token_requests: Vec<Fields>,
    pub revoked: Vec<String>,
    /// The live tokens, each with its account.
    pub access: HashMap<String, String>,
    pub refresh: HashMap<String, String>,
    /// What the token and revocation endpoints answer in place of their work.
    pub failure: Option<(u16, &'static str)>,
    pub takes_only_posted_secrets: bool,
    pub gives_no_refresh_token: bool,
    pub sessions: usize,
    /// The authorization request and the account of each code.
    codes: HashMap<String, (Fields, String)>,
}

pub struct OwnOauth {
    pub url: String,
    books: Mutex<Books>,
    /// While it is true, the token endpoint does its work and holds the answer back.
    pub is_slow: watch::Sender<bool>,
}

fn answer(status: u16, body: Value) -> Response {
    (StatusCode::from_u16(status).unwrap(), axum::Json(body)).into_response()
}

impl OwnOauth {
    /// "Wiki", launched with a token for its scan.
    pub async fn launch(app: &App, auth: impl FnOnce(&str) -> Value) -> (Arc<Self>, Gate) {
        let (listener, url) = listen().await;
        let provider =
            Arc::new(Self { url, books: Mutex::default(), is_slow: watch::Sender::new(false) });
        let routes = Router::new()
            .route("/mcp", post(mcp))
            .route("/resource", get(metadata))
            .route("/.well-known/oauth-authorization-server/realm", get(metadata))
            .route("/register", post(register))
            .route("/token", post(token))
            .route("/revoke", post(revoke));
        serve(listener, routes.with_state(Arc::clone(&provider)));
        provider.books().access.insert("for-the-scan".into(), "scanner".into());

        let fields = json!({"name": "Wiki", "upstream_url": provider.at("/mcp"), "upstream_auth": auth(&provider.url)});
        let gate = gate_of(app, fields).await;
        gate.post("/rescan", json!({"mcp_token": "for-the-scan"})).await.ok();
        gate.apply_suggested_policy().await;
        gate.activate().await.ok();
        (provider, gate)
    }

    pub fn at(&self, path: &str) -> String {
        format!("{}{path}", self.url)
    }

    pub fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap()
    }

    pub fn refreshes(&self) -> usize {
        self.books().token_requests.iter().filter(|it| it["grant_type"] == "refresh_token").count()
    }

    /// Signs `account` in, and returns the URL that the browser is sent back to.
    pub fn authorize(&self, request: &Url, account: &str, issuer: Option<&str>) -> String {
        let request = Fields::from_iter(request.query_pairs().into_owned());
        let code = uuid::Uuid::new_v4().to_string();
        let mut back = Url::parse(&request["redirect_uri"]).unwrap();
        back.query_pairs_mut()
            .extend_pairs([("code", &code), ("state", &request["state"])])
            .extend_pairs(issuer.map(|issuer| ("iss", issuer)));
        self.books().codes.insert(code, (request, account.into()));
        back.into()
    }

    pub async fn connect(&self, caller: &Caller, account: &str) {
        let request = caller.connect(&[("connect", "true")]).await.redirect();
        let back = self.authorize(&request, account, Some(&self.at("/realm")));
        caller.person.browser.open(&back).await.is_connected();
    }
}

/// An installation with that upstream, found by discovery, and Alice, who has not connected.
pub async fn with_oauth() -> (App, Arc<OwnOauth>, Gate, Caller) {
    let app = App::start().await;
    let (provider, gate) = OwnOauth::launch(&app, |_| json!({"kind": "oauth"})).await;
    let alice = gate.caller(&app, "alice").await;
    (app, provider, gate, alice)
}

pub async fn whoami(caller: &Endpoint) -> Value {
    caller.call("search").await.result()["account"].take()
}

async fn mcp(
    State(provider): State<Arc<OwnOauth>>,
    headers: HeaderMap,
    axum::Json(request): axum::Json<Value>,
) -> Response {
    let header = |name| headers.get(name).map_or("", |value| value.to_str().unwrap());
    let mut books = provider.books();
    let Some(account) =
        books.access.get(header("authorization").trim_start_matches("Bearer ")).cloned()
    else {
        let challenge = format!(
            r#"Bearer resource_metadata="{}", scope="read write""#,
            provider.at("/resource")
        );
        return (StatusCode::UNAUTHORIZED, [("www-authenticate", challenge)]).into_response();
    };
    let result = match request["method"].as_str().unwrap() {
        "initialize" => {
            books.sessions += 1;
            json!({"protocolVersion": "2025-06-18", "capabilities": {"tools": {}}, "serverInfo": {"name": "wiki", "version": "1"}})
        }
        _ if header("mcp-session-id") != account => return StatusCode::BAD_REQUEST.into_response(),
        "tools/list" => json!({"tools": wiki_tools()}),
        "tools/call" => json!({"content": [], "account": account}),
        _ => return StatusCode::ACCEPTED.into_response(),
    };
    ([("mcp-session-id", account)], axum::Json(reply_to(request["id"].clone(), result)))
        .into_response()
}

async fn metadata(State(provider): State<Arc<OwnOauth>>) -> Response {
    let mut document = json!({
        "resource": provider.at("/mcp"), "authorization_servers": [provider.at("/realm")],
        "issuer": provider.at("/realm"), "authorization_endpoint": provider.at("/authorize?tenant=1"),
        "token_endpoint": provider.at("/token"), "revocation_endpoint": provider.at("/revoke"),
        "registration_endpoint": provider.at("/register"),
        "code_challenge_methods_supported": ["S256"],
        "authorization_response_iss_parameter_supported": true,
    });
    provider.books().metadata.iter().for_each(|(name, value)| document[name] = value.clone());
    answer(200, document)
}

async fn register(
    State(provider): State<Arc<OwnOauth>>,
    axum::Json(client): axum::Json<Value>,
) -> Response {
    provider.books().registrations.push(client);
    answer(201, json!({"client_id": "registered", "client_secret": "registered-secret"}))
}

async fn token(
    State(provider): State<Arc<OwnOauth>>,
    headers: HeaderMap,
    Form(mut form): Form<Fields>,
) -> Response {
    form.extend(
        headers
            .get("authorization")
            .map(|it| ("authorization".into(), it.to_str().unwrap().into())),
    );
    let response = issue(&mut provider.books(), form);
    provider.is_slow.subscribe().wait_for(|is_slow| !is_slow).await.unwrap();
    response
}

fn issue(books: &mut Books, form: Fields) -> Response {
    books.token_requests.push(form.clone());
    let refusal = (books.takes_only_posted_secrets && !form.contains_key("client_secret"))
        .then_some((401, "invalid_client"));
    if let Some((status, error)) = books.failure.or(refusal) {
        return answer(status, json!({"error": error, "error_description": format!("{form:?}")}));
    }
    let account = match form.get("code") {
        Some(code) => books.codes.remove(code).and_then(|(request, account)| {
            let fits = request["code_challenge"] == challenge(&form["code_verifier"])
                && ["redirect_uri", "resource"]
                    .iter()
                    .all(|name| request.get(*name) == form.get(*name));
            fits.then_some(account)
        }),
        None => books.refresh.remove(&form["refresh_token"]),
    };
    let Some(account) = account else {
        books.refresh.clear();
        return answer(400, json!({"error": "invalid_grant"}));
    };
    let [access, refresh] =
        ["access", "refresh"].map(|kind| format!("{kind}-{}", uuid::Uuid::new_v4()));
    books.access.retain(|_, holder| *holder != account);
    books.access.insert(access.clone(), account.clone());
    books.refresh.insert(refresh.clone(), account);
    let refresh = Some(refresh).filter(|_| !books.gives_no_refresh_token);
    answer(
        200,
        json!({"access_token": access, "refresh_token": refresh, "token_type": "Bearer", "expires_in": 600}),
    )
}

async fn revoke(State(provider): State<Arc<OwnOauth>>, Form(form): Form<Fields>) -> Response {
    let mut books = provider.books();
    if let Some((status, error)) = books.failure {
        return answer(status, json!({"error": error}));
    }
    books.access.remove(&form["token"]);
    books.refresh.remove(&form["token"]);
    books.revoked.push(form["token"].clone());
    answer(200, json!({}))
}
