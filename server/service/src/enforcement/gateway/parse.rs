//! Reads what is asked. A message that belongs to an earlier call needs what that call needed: a
//! resumed stream, a reply to the server's request, or a look at a task.

use http::{HeaderName, HeaderValue, Method, request::Parts};
use serde_json::Value;

use super::{
    exchange::Exchange,
    failure::Failure,
    ledger::{cancellations, departures, replies, tasks},
    stand_in,
};
use crate::mcp::{
    headers::{LAST_EVENT_ID, PROTOCOL_VERSION, SESSION_ID},
    message::{Concerns, Message},
};

/// A GET and a DELETE have no body. `id` is set as soon as it is known.
pub(super) fn message(
    request: &Parts,
    body: Option<&[u8]>,
    id: &mut Value,
) -> Result<Message, Failure> {
    Ok(body.map_or_else(
        || Ok(Message::default()),
        |body| Message::parse(&request.headers, body, id),
    )?)
}

pub(super) async fn link_to_earlier_calls(
    exchange: &mut Exchange,
    request: &Parts,
) -> Result<(), Failure> {
    // A portal has read the session and the revision, which are its own.
    let is_direct = exchange.portal.is_none();
    if is_direct {
        exchange.revision = request.headers.get(PROTOCOL_VERSION).cloned();
    }
    if let Some(tagged) = header(request, SESSION_ID).filter(|_| is_direct) {
        exchange.session = Some(own_id(exchange.untag_session(tagged))?);
        // Whatever revision it names, a call in a session can be cancelled only as one.
        exchange.message.is_stateless = false;
        stand_in::recognize(exchange).await?;
    }
    if let Some(tagged) = header(request, LAST_EVENT_ID).filter(|_| request.method == Method::GET) {
        let tagged = tagged.split_once(':').filter(|_| !is_direct).map_or(tagged, |(_, own)| own);
        let (id, origin) = exchange.untag_event(tagged).unzip();
        exchange.resumes_after = Some(own_id(id)?);
        origin.into_iter().for_each(|origin| origin.restore(exchange));
    }
    match &exchange.message.concerns {
        Concerns::Question { id, is_blank } => {
            Box::pin(replies::admit(exchange, id, *is_blank)).await?;
        }
        Concerns::Task { id, declares_extension } => {
            exchange.message.need =
                Box::pin(tasks::need(exchange, id, *declares_extension)).await?;
        }
        Concerns::Cancellation(id) => {
            cancellations::note(exchange, id);
            departures::note(exchange, id).await?;
        }
        Concerns::Nothing if request.method == Method::DELETE => {
            departures::note(exchange, departures::ALL).await?;
        }
        Concerns::Lists(_) | Concerns::Nothing => {}
    }
    Ok(())
}

/// Of two such headers only the first is read, and only it is passed on.
fn header(request: &Parts, name: HeaderName) -> Option<&str> {
    request.headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

fn own_id(untagged: Option<&str>) -> Result<HeaderValue, Failure> {
    let id = untagged.and_then(|id| id.parse().ok());
    id.ok_or_else(|| Failure::refused(404, "Session not found. Start a new one."))
}
