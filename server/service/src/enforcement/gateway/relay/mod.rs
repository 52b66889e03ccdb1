//! Sends an admitted request on, and carries the answer back for as long as the caller may have it.
//! A client's disconnect closes the upstream request.

mod cut;
mod events;
mod linked;
mod notices;
mod personal;
mod pump;
mod watch;

use std::{pin::pin, sync::Arc};

use bytes::Bytes;
pub(super) use cut::{stop_earlier_work, stop_task_of_refused};
use futures::{StreamExt, stream};
use http::{Method, header, request::Parts};
use http_body_util::BodyExt;
use hyper::body::{Body as _, Frame};
use tokio::sync::OwnedSemaphorePermit;
use toolgate_types::CallOutcome;

pub(super) use self::pump::{Outlet, pump};
use self::watch::{Clock, Watch};
use super::{
    Body, Response,
    credentials::not_connected,
    exchange::Exchange,
    failure::Failure,
    filter,
    quota::UNCOUNTED_BYTES,
    transport::{self, Framing},
};
use crate::{
    mcp::{
        chunks::Chunks,
        inbox::{Expect, Inbox, Received},
        transport::{Answer, BrokenOff, Sent},
    },
    platform::outbound::OutboundError,
};

/// Carries one upstream answer to the client.
struct Relay {
    exchange: Box<Exchange>,
    watch: Watch,
    inbox: Inbox,
    /// The application's turn to read a large message, while one is being read.
    turn: Option<OwnedSemaphorePermit>,
    /// The node's memory that the last large message takes.
    share: Option<OwnedSemaphorePermit>,
    /// Whether the upstream may have acted on the request.
    may_have_run: bool,
    /// Whether the answer is the gateway's own, since the person has no working connection.
    is_standing_in: bool,
    /// The full cause of a failure. It may name the upstream, so only admins see it.
    detail: Option<String>,
}

type Delivery = http::Response<Answer>;

/// How much of a JSON answer has been read by the time its headers go out.
enum Beginning {
    /// The whole answer, checked and filtered.
    Whole(Chunks),
    /// The first part of an answer that is too long to hold. The rest is streamed.
    Long(Bytes),
}

pub(super) async fn forward(
    exchange: Box<Exchange>,
    request: &Parts,
    body: Bytes,
) -> Result<Response, Failure> {
    let mut relay = Relay::new(exchange, request.method == Method::GET);
    let delivery =
        match relay.exchange.route.server.is_personal() || relay.exchange.stand_in.is_some() {
            true => Box::pin(relay.send_as_person(request, body)).await,
            false if relay.exchange.portal.is_some() => relay.send_linked(request, body).await,
            false => relay.send(request, body).await,
        };
    if let Some(approved) = relay.exchange.approval.take_if(|_| !relay.may_have_run) {
        Box::pin(approved.give_back(&relay.exchange)).await;
    }
    let head = delivery.and_then(|delivery| {
        let (head, answer) = delivery.into_parts();
        Ok((transport::read_head(&mut relay.exchange, &request.method, &head)?, answer))
    });
    let ((mut response, framing), mut answer) = match head {
        Ok(head) => head,
        Err(failure) => return Err(relay.fail(failure).await),
    };
    if relay.is_standing_in && relay.exchange.message.method == "tools/list" {
        let list = answer.collect().await.map(|all| all.to_bytes()).unwrap_or_default();
        return Ok(response.map(|_| Body::Whole(list)));
    }
    let status = response.status();
    let body = match framing {
        Framing::None => {
            relay
                .exchange
                .record_end(CallOutcome::Ok, "The server accepted it, and gave no answer.");
            return Ok(response);
        }
        Framing::Events => relay.events(answer),
        Framing::Json => match relay.begin_json(&mut answer).await {
            Ok(Beginning::Whole(chunks)) => whole(&mut response, chunks),
            Ok(Beginning::Long(start)) => relay.stream_json(start, answer),
            Err(failure) if status.is_success() => return Err(relay.fail(failure).await),
            Err(_) => return Err(relay.fail(transport::refusal(status)).await),
        },
    };
    Ok(response.map(|_| body))
}

pub(super) fn whole(response: &mut Response, mut chunks: Chunks) -> Body {
    let first = chunks.next().unwrap_or_default();
    if chunks.is_empty() {
        return Body::Whole(first);
    }
    let length = first.len() + chunks.byte_count();
    response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
    Body::Stream(stream::iter([first].into_iter().chain(chunks).map(Ok)).boxed())
}

impl Relay {
    fn new(exchange: Box<Exchange>, is_get: bool) -> Self {
        let method = exchange.message.method.as_str();
        let expect = match method {
            "tools/list" => Expect::ToolList,
            _ if method == "tasks/list" || exchange.message.is_handshake() => Expect::Whole,
            // Each response on a resumed stream must prove to be the one that was asked for.
            _ if exchange.resumes_after.is_some() => Expect::Whole,
            // A portal must rewrite the names in it.
            _ if exchange.portal.is_some() => Expect::Whole,
            _ => Expect::Anything,
        };
        let is_cacheable = method != "tools/call" && !method.starts_with("tasks/");
        Self {
            watch: Watch::new(&exchange, is_get),
            inbox: Inbox::new(expect, is_cacheable),
            turn: None,
            share: None,
            may_have_run: false,
            is_standing_in: false,
            detail: None,
            exchange,
        }
    }

    /// Sends the request, and waits for the status and headers of the answer.
    async fn send(&mut self, request: &Parts, body: Bytes) -> Result<Delivery, Failure> {
        let sending = transport::send(&self.exchange, request, body)?;
        self.may_have_run = true;
        // Some servers send the head of a session's stream only with its first event.
        let is_owed = request.method != Method::GET || self.exchange.awaits_answer();
        self.await_head(sending, if is_owed { Clock::Running } else { Clock::Stopped }).await
    }

    async fn await_head(
        &mut self,
        sending: impl Future<Output = Sent>,
        clock: Clock,
    ) -> Result<Delivery, Failure> {
        let answer = self.wait(pin!(sending), clock).await?;
        self.judge(answer)
    }

    /// Notes what the head of an answer says of the upstream, and words a failure to get one.
    fn judge(&mut self, answer: Sent) -> Result<Delivery, Failure> {
        transport::note_contact(&self.exchange, &answer);
        self.may_have_run &= match &answer {
            Ok(answer) => answer.status().is_success() || answer.status().is_server_error(),
            Err(error) => error.may_have_arrived(),
        };
        let is_command = self.exchange.route.upstream.url().is_none();
        answer.map_err(|error| {
            self.detail = Some(error.to_string());
            let why = match error {
                OutboundError::Busy(why) => return Failure::upstream(503, why),
                OutboundError::Stopped(_) => "The MCP server stopped before it had answered.",
                OutboundError::NotStarted(_)
                    if is_command && self.exchange.connection.is_some() =>
                {
                    return not_connected(&self.exchange, personal::NOT_STARTED);
                }
                OutboundError::NotStarted(_) | OutboundError::NotOffered(_) if is_command => {
                    "The MCP server could not be started. Try again later, or tell an admin."
                }
                _ if self.may_have_run => "The connection to the MCP server failed.",
                _ => "The MCP server cannot be reached. Try again later, or tell an admin.",
            };
            Failure::upstream(502, why)
        })
    }

    /// The next part of the upstream's answer, or `None` at its end.
    async fn next_chunk(&mut self, answer: &mut Answer) -> Result<Option<Bytes>, Failure> {
        if answer.is_end_stream() {
            return Ok(None);
        }
        data_of(self.wait(answer.frame(), self.watch.upstream_clock()).await?)
    }

    /// Adds a part of a message to the inbox, and returns what may be sent on now.
    async fn receive(&mut self, part: &[u8]) -> Result<Option<Bytes>, Failure> {
        self.make_room(part.len()).await?;
        let passed = self.inbox.push(part)?;
        if passed.is_some() {
            self.turn = None;
            self.share = None;
        }
        Ok(passed)
    }

    /// Waits until the inbox may hold `more` bytes.
    async fn make_room(&mut self, more: usize) -> Result<(), Failure> {
        let needed = self.inbox.would_hold(more);
        if needed <= UNCOUNTED_BYTES {
            return Ok(());
        }
        if self.turn.is_none() {
            self.share = None;
            let turn = Arc::clone(&self.exchange.route.quota).turn_to_read();
            self.turn = Box::pin(self.wait(turn, Clock::Stopped)).await?;
        }
        let held = self.share.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let more = self.exchange.route.quota.take_bytes_to_read(needed.saturating_sub(held))?;
        match &mut self.share {
            Some(share) => share.merge(more),
            None => self.share = Some(more),
        }
        Ok(())
    }

    /// Ends the message in the inbox, and gives what the caller may have of it and has not had yet.
    async fn finish_message(&mut self) -> Result<Option<Chunks>, Failure> {
        let turn = self.turn.take();
        let (text, outline) = match self.inbox.finish() {
            Received::Whole(text, _) if text.trim_ascii().is_empty() => return Ok(None),
            Received::Whole(text, outline) => (text, outline),
            Received::Streamed(outline) => {
                filter::note_answer(&mut self.exchange, true, outline);
                return Ok(None);
            }
        };
        let incoming = filter::Incoming::read(&self.exchange, text, outline).await?;
        drop(turn);
        if incoming.is_small() {
            self.share = None;
        }
        filter::filter(&mut self.exchange, incoming).await
    }

    /// Reads a JSON answer. A short one is checked whole before its headers go out.
    async fn begin_json(&mut self, answer: &mut Answer) -> Result<Beginning, Failure> {
        let length = answer.size_hint().lower().try_into().unwrap_or(usize::MAX);
        self.make_room(length).await?;
        self.inbox.reserve(length);
        while let Some(chunk) = self.next_chunk(answer).await? {
            if let Some(start) = self.receive(&chunk).await? {
                return Ok(Beginning::Long(start));
            }
        }
        let message = self.finish_message().await?;
        let message = message.ok_or_else(|| Failure::bad_answer("it is not a JSON-RPC message"))?;
        self.exchange.record_end(CallOutcome::Failed, "The server answered with another message.");
        Ok(Beginning::Whole(message))
    }

    fn stream_json(mut self, start: Bytes, mut answer: Answer) -> Body {
        pump(|out| async move {
            let all = async {
                self.wait(out.send(start), Clock::Stopped).await?;
                while let Some(chunk) = self.next_chunk(&mut answer).await? {
                    let chunk = self.receive(&chunk).await?.unwrap_or_default();
                    self.wait(out.send(chunk), Clock::Stopped).await?;
                }
                self.finish_message().await
            };
            let Err(failure) = all.await else { return Some(Bytes::new()) };
            self.fail(failure).await;
            None
        })
    }
}

/// The bytes of a frame. Trailers come last, and are dropped.
fn data_of(frame: Option<Result<Frame<Bytes>, BrokenOff>>) -> Result<Option<Bytes>, Failure> {
    let frame = frame
        .transpose()
        .map_err(|_| Failure::upstream(502, "The MCP server broke off its answer."));
    Ok(frame?.and_then(|frame| frame.into_data().ok()))
}
