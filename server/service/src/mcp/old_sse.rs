//! The HTTP+SSE transport of 2024-11-05. A GET opens one stream for all that the server says. Its first
//! event names the endpoint to which messages are posted.
//!
//! Each node opens a stream of its own for a caller. A client's reply may come to another node, so the
//! id of a question carries, sealed, the endpoint that the reply belongs to.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use bytes::Bytes;
use futures::{FutureExt, StreamExt, future::BoxFuture, stream};
use http::{HeaderMap, Method, StatusCode, header};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use toolgate_types::ServerId;
use url::Url;

use super::{
    bridge::{Abilities, Bridge, MAX_MESSAGE_BYTES, Miss, Opened, Terms, Wire},
    object::Object,
    quote::Quoter,
    sse::{Piece, Reader},
    transport::{Answer, EVENTS, JSON, JSON_OR_EVENTS, Party, Sent},
};
use crate::{
    SecretKey, Settings,
    platform::{
        crypto::{Purpose, base64url, digest},
        input::media_type,
        node_state::NodeState,
        outbound::{ConnectionPool, OutboundError},
    },
};

const IDLE: Duration = Duration::from_secs(300);
const ENDPOINT_LIMIT: Duration = Duration::from_secs(10);
/// How long a POST is kept open. Some servers acknowledge one only when they have answered it.
const POST_LIMIT: Duration = Duration::from_secs(3_600);
const MAX_ENDPOINT: usize = 2_000;
pub(crate) const FOREIGN_ENDPOINT: &str = "The server speaks the old SSE transport, and names an \
    endpoint on another origin, to which Toolgate sends nothing. Have it name a path, or register it \
    under the origin that it names.";

#[derive(Clone)]
pub(crate) struct OldSse {
    pub pool: ConnectionPool,
    server: ServerId,
    abilities: Abilities,
    lines: Arc<Bridge>,
    key: SecretKey,
}

/// The streams that a node has open.
#[derive(Default)]
pub(crate) struct Streams(Arc<Bridge>);

impl NodeState for Streams {
    fn new(_: &Settings) -> Self {
        Self::default()
    }
}

impl OldSse {
    pub fn new(
        streams: &Streams,
        key: &SecretKey,
        server: ServerId,
        pool: ConnectionPool,
        abilities: Abilities,
    ) -> Self {
        Self { pool, server, abilities, lines: Arc::clone(&streams.0), key: key.clone() }
    }

    pub async fn send(
        &self,
        party: &Party,
        method: Method,
        headers: HeaderMap,
        body: Bytes,
    ) -> Sent {
        let owner = format!("{} {}", party.subject, party.client_id);
        if let Some((endpoint, reply)) = self.addressed_reply(&owner, &body) {
            let status = post(endpoint, for_server(&headers), reply).await?;
            return Ok(Answer::empty(if status.is_success() {
                StatusCode::ACCEPTED
            } else {
                status
            }));
        }
        // A server may take the credential from the GET alone, so another one needs another stream.
        let credentials = headers.iter().filter(|(name, value)| {
            value.is_sensitive() && !name.as_str().starts_with("x-toolgate-")
        });
        let mut opened_with = Vec::from_iter(
            credentials.map(|(name, value)| [name.as_ref(), value.as_bytes()].join(&0)),
        );
        opened_with.sort();
        opened_with.push(format!("{} {:?}", self.pool.url(), self.abilities).into());
        let terms = Terms {
            server: self.server,
            owner: Some(owner.clone()),
            fingerprint: digest(opened_with.join(&0)),
            is_exclusive: false,
            abilities: self.abilities,
            idle: IDLE,
            outdated: CancellationToken::new(),
        };
        let first = for_server(&headers);
        let dial = || self.clone().open(self.row(&owner), first.clone()).boxed();
        self.lines.send((&terms, &dial), party, method, headers, body).await
    }

    /// What the id of a question is bound to.
    fn row(&self, owner: &str) -> String {
        format!("{} {owner}", self.server)
    }

    /// If this is a reply to a question that its sender was asked: where it goes, and with which text.
    fn addressed_reply(&self, owner: &str, body: &[u8]) -> Option<(ConnectionPool, String)> {
        let mut repaired = String::new();
        let mut envelope = Object::parse_leniently(body, &mut repaired)?;
        let name = envelope.string("id").filter(|_| !envelope.has("method"))?;
        let sealed = BASE64_URL_SAFE_NO_PAD.decode(name).ok()?;
        let plain = self.key.open(Purpose::Question, self.row(owner), &sealed)?;
        let (endpoint, own_id): (Url, String) = serde_json::from_slice(&plain).ok()?;
        envelope.set("id", own_id);
        Some((self.pool.at(&endpoint)?, envelope.to_string()))
    }

    async fn open(self, row: String, headers: HeaderMap) -> Result<Opened, Miss> {
        let not_started = |why: &str| Miss::Error(OutboundError::NotStarted(why.to_owned()));
        let mut asking = headers.clone();
        asking.insert(header::ACCEPT, EVENTS);
        let named = timeout(ENDPOINT_LIMIT, async {
            let response = self.pool.send(Method::GET, asking, Bytes::new()).await?;
            if !response.status().is_success() {
                return Err(Miss::Status(response.status()));
            }
            if !media_type(response.headers()).eq_ignore_ascii_case("text/event-stream") {
                return Err(not_started("The URL does not answer with an event stream."));
            }
            let mut events = Events::new(response.into_body());
            loop {
                let (name, data) = events.next().await.map_err(|why| not_started(&why))?;
                if name == "endpoint" {
                    return Ok((events, String::from_utf8_lossy(&data).into_owned()));
                }
            }
        });
        let (events, named) =
            named.await.map_err(|_| not_started("Its event stream names no endpoint."))??;
        let url = self
            .pool
            .url()
            .join(named.trim())
            .ok()
            .filter(|url| url.as_str().len() <= MAX_ENDPOINT);
        let endpoint =
            url.and_then(|url| self.pool.at(&url)).ok_or_else(|| not_started(FOREIGN_ENDPOINT))?;
        let incoming = stream::unfold(events, async |mut events| {
            loop {
                match events.next().await {
                    Ok((name, _)) if !matches!(name.as_str(), "" | "message") => {}
                    event => return Some((event.map(|(_, data)| data), events)),
                }
            }
        });
        let wire = Posts { endpoint, headers: Mutex::new(headers), key: self.key, row };
        Ok(Opened { wire: Arc::new(wire), incoming: incoming.boxed(), close: async {}.boxed() })
    }
}

/// The headers without those of Streamable HTTP, which speak of the client's side of the bridge.
fn for_server(headers: &HeaderMap) -> HeaderMap {
    let kept = headers.iter().filter(|(name, _)| {
        !name.as_str().starts_with("mcp-")
            && *name != header::CONTENT_TYPE
            && *name != "last-event-id"
    });
    kept.map(|(name, value)| (name.clone(), value.clone())).collect()
}

/// The POST runs in a task of its own, so that it is not cut off when its answer comes first.
async fn post(
    endpoint: ConnectionPool,
    mut headers: HeaderMap,
    message: String,
) -> Result<StatusCode, OutboundError> {
    headers.insert(header::CONTENT_TYPE, JSON);
    headers.insert(header::ACCEPT, JSON_OR_EVENTS);
    let broken = endpoint.broken();
    let posting = tokio::spawn(timeout(POST_LIMIT, async move {
        let response = endpoint.send(Method::POST, headers, message.into()).await?;
        let status = response.status();
        _ = timeout(ENDPOINT_LIMIT, Answer::Http(response.into_body()).drain()).await;
        Ok(status)
    }));
    posting.await.ok().and_then(Result::ok).unwrap_or(Err(broken))
}

struct Posts {
    endpoint: ConnectionPool,
    /// Those of the latest request, whose assertion is the freshest.
    headers: Mutex<HeaderMap>,
    key: SecretKey,
    row: String,
}

impl Wire for Posts {
    fn send(
        &self,
        message: String,
        headers: Option<&HeaderMap>,
    ) -> BoxFuture<'static, Result<(), Miss>> {
        let mut latest = self.headers.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(headers) = headers {
            *latest = for_server(headers);
        }
        let posting = post(self.endpoint.clone(), latest.clone(), message);
        Box::pin(async {
            match posting.await? {
                status if status.is_success() => Ok(()),
                // To a client, that status would say that its own session is over.
                StatusCode::NOT_FOUND => Err(Miss::Error(OutboundError::NotStarted(
                    "The endpoint that the server named answers HTTP 404.".to_owned(),
                ))),
                status => Err(Miss::Status(status)),
            }
        })
    }

    fn quote(&self, text: &str) -> String {
        let headers = self.headers.lock().unwrap_or_else(PoisonError::into_inner);
        Quoter::new(Some(self.endpoint.url()), &headers).quote(text)
    }

    fn name_question(&self, own_id: &str) -> String {
        let address = (self.endpoint.url(), own_id);
        base64url(self.key.seal_json(Purpose::Question, &self.row, &address).unwrap_or_default())
    }
}

/// The whole events of a stream.
struct Events {
    body: Incoming,
    reader: Reader,
    pieces: VecDeque<Piece>,
}

impl Events {
    fn new(body: Incoming) -> Self {
        Self { body, reader: Reader::default(), pieces: VecDeque::new() }
    }

    /// An event's name and data, or a sentence that says why there are no more.
    async fn next(&mut self) -> Result<(String, Vec<u8>), String> {
        let (mut name, mut data) = (String::new(), Vec::new());
        loop {
            match self.pieces.pop_front() {
                Some(Piece::End) => return Ok((name, data)),
                Some(Piece::Event(given)) => name = given,
                Some(Piece::Data(part)) if data.len() + part.len() > MAX_MESSAGE_BYTES => {
                    return Err(format!(
                        "It sent a message of over {} MiB.",
                        MAX_MESSAGE_BYTES >> 20
                    ));
                }
                Some(Piece::Data(part)) => data.extend_from_slice(&part),
                Some(_) => {}
                None => {
                    let frame = self.body.frame().await.and_then(Result::ok);
                    let chunk =
                        frame.ok_or("Its event stream ended.")?.into_data().unwrap_or_default();
                    let pieces =
                        self.reader.read(&chunk).map_err(|_| "Its event stream is malformed.")?;
                    self.pieces = pieces.into();
                }
            }
        }
    }
}
