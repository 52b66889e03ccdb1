//! The gateway, a proxy for MCP over Streamable HTTP that enforces the policy on each request.
//!
//! A request goes through these stages, each in a module of its name. [`admit`] runs the first five,
//! and nothing reaches the upstream before they have passed.
//!
//! | Stage | Answers |
//! |---|---|
//! | `authenticate` | Who calls, through which client? |
//! | `route` | Which application is meant? |
//! | `parse` | What is asked, and which earlier call does it belong to? |
//! | `decide` | Is it allowed, with these arguments? Does it need a person's yes? |
//! | `count` | Is a rate limit spent, or an approval there to use? |
//! | `credentials` | The stored headers or this person's connection, and who calls? |
//! | `transport` | How does it get there? |
//! | `filter` | What of the answer may this caller see? |
//! | `record` | What does the call log say? |
//!
//! `relay` drives the last four, and decides again each second while it waits. `ledger` holds what
//! every node must know of earlier calls, and `stand_in` answers for an upstream that a person has
//! not connected to. `portal` routes a portal's messages into these stages. No database
//! connection is held while the upstream or the client is waited for.

mod authenticate;
mod client_features;
mod count;
mod credentials;
mod decide;
mod denial;
mod exchange;
mod failure;
mod filter;
mod ledger;
mod parse;
pub mod portal;
mod quota;
mod record;
mod relay;
mod renew;
mod route;
mod stand_in;
mod tags;
mod transport;

use std::{pin::pin, sync::Arc, time::Instant};

use bytes::Bytes;
use futures::stream::BoxStream;
use http::request::Parts;
pub(crate) use ledger::prune;
pub use route::resource_metadata;

use self::{
    exchange::Exchange,
    failure::{Addressee, Failure},
    route::Route,
};
use crate::{
    Result, Service,
    mcp::message::{Concerns, Message},
    platform::live::Current,
};

pub const MAX_REQUEST_BYTES: usize = 16 << 20;

/// The body of a gateway response.
pub enum Body {
    Whole(Bytes),
    /// An error means that the connection must be cut, so that the client sees a broken answer.
    Stream(BoxStream<'static, std::io::Result<Bytes>>),
}

pub type Response = http::Response<Body>;

/// What becomes of a request that is not refused.
enum Admission {
    /// It goes to the upstream, with this body.
    Forward(Box<Exchange>, Bytes),
    /// The gateway has the answer itself.
    Answered(Response),
}

/// Answers one request to the gateway. `body` is read only once the token's signature has been
/// verified.
pub async fn handle(
    service: &Service,
    slug: &str,
    request: &Parts,
    token: Option<&str>,
    body: impl Future<Output = Result<Bytes>>,
) -> Response {
    let mut addressee = Addressee::default();
    let admission = {
        // It is pinned here, so that this large future is not copied into the next one.
        let admission = pin!(admit(service, slug, request, token, body, &mut addressee));
        service.unless_database_away(admission).await
    };
    let outcome = match admission.map_err(Failure::from).flatten() {
        Ok(Admission::Forward(exchange, body)) => relay::forward(exchange, request, body).await,
        Ok(Admission::Answered(response)) => Ok(response),
        Err(failure) => Err(failure),
    };
    outcome.unwrap_or_else(|failure| failure.response(service, ["/mcp/", slug], &addressee))
}

/// Runs the stages up to the count. It fills in `addressee` as it learns how a refusal must be
/// worded.
async fn admit(
    service: &Service,
    slug: &str,
    request: &Parts,
    token: Option<&str>,
    body: impl Future<Output = Result<Bytes>>,
    addressee: &mut Addressee,
) -> Result<Admission, Failure> {
    let started = Instant::now();
    // The body is read before the policy is, so that a client cannot send its body slowly to be
    // decided under an old policy.
    let (bearer, body) = authenticate::receive(service, request, token, body).await?;
    let current = service.current().await?;
    let route = Route::requested(service, current, slug).await?;
    let (token, caller) = bearer.identify(service, current, route.audience(), request).await?;

    let now = service.now();
    let message = parse::message(request, body.as_deref(), &mut addressee.id);
    let recording = message.as_ref().ok().and_then(|message| {
        record::Recording::new(service, &route, &token.claims, message, started, now)
    });
    let caller = match caller {
        Ok(caller) => caller,
        Err(failure) => {
            record::deny(recording, &failure);
            if let Ok(message @ Message { concerns: Concerns::Task { .. }, .. }) = message {
                let exchange = Exchange::new(service, route, token, Arc::default(), message, now);
                Box::pin(relay::stop_task_of_refused(exchange, request)).await;
            }
            return Err(failure);
        }
    };
    let exchange = Box::new(Exchange::new(service, route, token, caller, message?, now));
    pass(exchange, request, current, body.unwrap_or_default(), recording, addressee).await
}

/// Runs the stages from the parsed message of a known caller up to the count.
async fn pass(
    mut exchange: Box<Exchange>,
    request: &Parts,
    current: Current,
    body: Bytes,
    mut recording: Option<record::Recording>,
    addressee: &mut Addressee,
) -> Result<Admission, Failure> {
    let checked = async {
        parse::link_to_earlier_calls(&mut exchange, request).await?;
        let mut body = client_features::restrict(&exchange, body)?;
        let mut scope = decide::exchange(&exchange)?;
        let ask = decide::arguments(&exchange, request, body.as_ref()).await?;
        if let Some(body) = body.as_mut().filter(|_| exchange.route.server.is_personal()) {
            credentials::find_connection(&mut exchange, current, body).await?;
        }
        exchange.was_counted =
            count::was_counted(&exchange, body.as_deref().unwrap_or_default()).await?;
        match ask {
            None => count::rate(&exchange).await?,
            Some(ask) => {
                let call = count::Asking { request, body: body.as_ref(), ask, current };
                Box::pin(count::approval(&mut exchange, call, &mut recording)).await?;
                scope = decide::exchange(&exchange)?;
            }
        }
        Ok((body, scope))
    };
    let checked: Result<_, Failure> = checked.await;
    *addressee = exchange.addressee();
    match checked {
        Ok((Some(body), scope)) => {
            exchange.recording = recording.map(|it| it.allow(&exchange, scope));
            Ok(Admission::Forward(exchange, body))
        }
        Ok((None, _)) => Ok(Admission::Answered(failure::accepted())),
        Err(failure) => {
            record::deny(recording, &failure);
            let failure = Box::pin(relay::stop_earlier_work(&exchange, failure)).await;
            decide::empty_list(&exchange, &failure).map(Admission::Answered).ok_or(failure)
        }
    }
}
