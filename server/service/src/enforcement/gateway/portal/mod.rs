//! A portal's URL. The portal is the MCP server that the client talks to: it answers the handshake and
//! the list of tools by itself. Any other message is routed to the application that owns what it names,
//! and goes through the gateway's stages as it would at that application's own URL.
//!
//! | Module | Holds |
//! |---|---|
//! | `door`, `visit`, `session` | the portal, who has come to it, and in which session |
//! | `access`, `holdings` | what the caller may do on one application, and on all |
//! | `listing`, `definition`, `search` | the tools as a portal shows them |
//! | `own` | the answers that need no upstream |
//! | `address`, `routing` | whose a name is, and where a message goes |
//! | `link`, `via` | the portal's session with an upstream, and a request on its way there |
//! | `wording`, `translate` | a message as the upstream must get it, and as the client must |
//! | `gather`, `listen` | what comes from many upstreams: lists, and streams |
//! | `questions`, `mail` | a server's questions, between revisions that ask in different ways |

mod access;
mod address;
mod definition;
mod door;
mod gather;
mod holdings;
mod link;
mod listen;
mod listing;
mod mail;
mod own;
mod questions;
mod routing;
mod search;
mod session;
mod streams;
mod translate;
mod via;
mod visit;
mod wording;

use std::pin::pin;

use bytes::Bytes;
pub use door::metadata;
use http::{Method, request::Parts};
pub(super) use {
    gather::check_pins,
    link::{Link, Turns},
    listen::announce_link,
    session::{SessionState, cancel as store_cancellation},
    translate::translate,
    via::{Crossed, Via},
    wording::word,
};

use self::{door::Door, routing::Routed, session::Client, visit::Visit};
use super::{
    Response, authenticate,
    failure::{self, Addressee, Failure},
    parse,
};
use crate::{
    Result, Service,
    mcp::{
        headers::LAST_EVENT_ID,
        message::{Concerns, Message},
        object::Object,
    },
};

/// Answers one request to a portal. `body` is read only once the token's signature has been verified.
pub async fn handle(
    service: &Service,
    slug: &str,
    request: &Parts,
    token: Option<&str>,
    body: impl Future<Output = Result<Bytes>>,
) -> Response {
    let mut addressee = Addressee { is_in_band: true, ..Addressee::default() };
    let arrival = {
        let arrival = pin!(arrive(service, slug, request, token, body, &mut addressee));
        service.unless_database_away(arrival).await
    };
    let outcome = match arrival.map_err(Failure::from).flatten() {
        Ok((visit, message, body)) => answer(visit, request, message, body, &mut addressee).await,
        Err(failure) => Err(failure),
    };
    outcome.unwrap_or_else(|failure| failure.response(service, ["/portal/", slug], &addressee))
}

pub(super) async fn prune(service: &Service) -> Result<()> {
    session::prune(service).await?;
    mail::prune(service).await
}

async fn arrive(
    service: &Service,
    slug: &str,
    request: &Parts,
    token: Option<&str>,
    body: impl Future<Output = Result<Bytes>>,
    addressee: &mut Addressee,
) -> Result<(Visit, Message, Bytes), Failure> {
    let (bearer, body) = authenticate::receive(service, request, token, body).await?;
    let current = service.current().await?;
    let door = Door::requested(service, current, slug).await?;
    let (token, holder) = bearer.identify(service, current, door.audience(), request).await?;
    let message = parse::message(request, body.as_deref(), &mut addressee.id);
    let body = body.unwrap_or_default();
    let holder = match (holder, &message) {
        (Ok(holder), _) => holder,
        (Err(failure), Ok(message)) => {
            Box::pin(routing::log_refused(
                service, current, &door, &token, message, &body, &failure,
            ))
            .await;
            return Err(failure);
        }
        (Err(failure), Err(_)) => return Err(failure),
    };
    let mut message = message?;
    let client = Client::of(service, &door, &token, request, &message, &body)?;
    message.is_stateless = client.is_stateless;
    addressee.is_stateless = client.is_stateless;
    addressee.calls_a_tool = message.method == "tools/call";
    let visit = Visit::begin(service, current, door, token, holder, client).await?;
    Ok((visit, message, body))
}

async fn answer(
    visit: Visit,
    request: &Parts,
    message: Message,
    body: Bytes,
    addressee: &mut Addressee,
) -> Result<Response, Failure> {
    let routed = match (&request.method, &message.concerns) {
        (&Method::DELETE, _) => return Box::pin(session::end(visit)).await,
        (&Method::GET, _) => match request.headers.get(LAST_EVENT_ID) {
            Some(id) => routing::resumption(&visit, id.to_str().unwrap_or_default())?,
            None => return Box::pin(listen::to_session(visit)).await,
        },
        (_, Concerns::Question { id, .. }) if questions::is_own(id) => {
            return Box::pin(questions::take_reply(&visit, id, &body)).await;
        }
        (_, Concerns::Cancellation(id)) => {
            Box::pin(session::cancel(&visit.service, visit.client.session, id)).await?;
            return Ok(failure::accepted());
        }
        _ if message.method == "tools/list" => return own::list_tools(&visit, addressee).await,
        _ => match routing::route(&visit, &message, &body).await? {
            Some(routed) => routed,
            None => return Box::pin(own::answer(visit, message, body, addressee)).await,
        },
    };
    forward(visit, request, routed, body, addressee).await
}

/// Sends a message to its application. `original` is its body as the client sent it.
async fn forward(
    visit: Visit,
    request: &Parts,
    routed: Routed,
    original: Bytes,
    addressee: &mut Addressee,
) -> Result<Response, Failure> {
    if let Some(parked) = questions::parked_call(&visit, &routed) {
        return Box::pin(questions::go_on(visit, routed, parked)).await;
    }
    let subject = questions::Subject::of(&routed);
    let response = visit.send(request, routed, addressee).await?;
    Ok(match subject.filter(|_| response.extensions().get::<Crossed>().is_some()) {
        Some(subject) => questions::translate(visit, subject, original, response),
        None => response,
    })
}

/// Runs `read` on the `params` of a message, which are empty if it has none.
fn with_params<T>(body: &[u8], read: impl FnOnce(&Object<'_>) -> T) -> T {
    let mut repaired = String::new();
    let envelope = Object::parse_leniently(body, &mut repaired).unwrap_or_default();
    read(&envelope.object("params").unwrap_or_default())
}

/// A message with its envelope edited.
fn edited(body: &Bytes, edit: impl FnOnce(&mut Object<'_>)) -> Bytes {
    let mut repaired = String::new();
    let mut envelope = Object::parse_leniently(body, &mut repaired).unwrap_or_default();
    edit(&mut envelope);
    super::client_features::rewritten(envelope.to_text(), body)
}

/// A text as a JSON string.
fn quoted(text: &str) -> String {
    serde_json::to_string(text).unwrap_or_default()
}
