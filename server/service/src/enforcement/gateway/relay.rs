//! Streams an answer back for as long as the caller may have it. A client's disconnect
//! closes the upstream request.

use std::{
    pin::{Pin, pin},
    time::Duration,
};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body as _, Incoming};
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::time::{Instant, timeout_at};

use super::{
    Body,
    admit::{Exchange, decide},
    failure::Failure,
    listing,
    pump::pump,
    route::Route,
};
use crate::{
    mcp::{
        list_detector::{Detected, ListDetector},
        message::{Need, present, read_id},
        sse::{Piece, Reader, Writer},
    },
    oauth::{
        ErrorCode,
        clients::connection_log::{self, Attempt},
    },
    platform::outbound::OutboundError,
};

const RECHECK: Duration = Duration::from_secs(1);
/// For a handshake, a ping or a list, which do no real work.
const QUICK: Duration = Duration::from_secs(15);

pub(super) struct Relay {
    pub exchange: Exchange,
    /// How long the upstream may stay silent.
    patience: Duration,
    /// A stream that is meant to stay open, and may be silent for good.
    listens: bool,
    /// When a quick request must be over, however many keep-alives it gets.
    due: Option<Instant>,
    next_check: Instant,
    answered: bool,
    /// The cause of a failure in full. It may name the upstream, so only admins see it.
    detail: Option<String>,
}

/// How much of a JSON answer has been read by the time its headers go out.
enum Beginning {
    /// All of it, checked and filtered.
    Whole(Vec<u8>),
    /// The first part of an answer that is too long to hold. The rest is streamed.
    Long(Bytes),
}

/// Which of JSON-RPC's members a message has. That tells a request from an answer.
#[derive(Deserialize)]
struct MessageShape<'a> {
    /// Unparsed, since it may be a tree of any size.
    #[serde(borrow)]
    id: Option<&'a RawValue>,
    #[serde(default, deserialize_with = "present")]
    method: bool,
    #[serde(default, deserialize_with = "present")]
    result: bool,
    #[serde(default, deserialize_with = "present")]
    error: bool,
}

impl Relay {
    pub fn new(exchange: Exchange, is_get: bool) -> Self {
        let allowed = Duration::from_secs(
            exchange
                .route
                .server
                .upstream_timeout_seconds
                .unwrap_or_default()
                .unsigned_abs()
                .into(),
        );
        let now = Instant::now();
        Self {
            patience: if exchange.message.need == Need::Token {
                allowed.min(QUICK)
            } else {
                allowed
            },
            listens: is_get || exchange.message.method == "subscriptions/listen",
            due: (exchange.message.need == Need::Token).then(|| now + allowed.min(QUICK)),
            next_check: now + RECHECK,
            answered: exchange.message.id.is_null(),
            detail: None,
            exchange,
        }
    }

    pub async fn head<T>(&mut self, sending: impl Future<Output = T>) -> Result<T, Failure> {
        self.wait(sending, true).await
    }

    async fn chunk(&mut self, answer: &mut Incoming) -> Result<Option<Bytes>, Failure> {
        if answer.is_end_stream() {
            return Ok(None);
        }
        let frame = self.wait(answer.frame(), !self.listens).await?.transpose();
        let frame =
            frame.map_err(|_| Failure::upstream(502, "The MCP server broke off its answer."));
        // Trailers come last, and are dropped.
        Ok(frame?.and_then(|frame| frame.into_data().ok()))
    }

    /// Waits for the upstream or the client, and meanwhile checks that the call is still allowed.
    async fn wait<T>(&mut self, work: impl Future<Output = T>, timed: bool) -> Result<T, Failure> {
        let (mut work, mut now) = (pin!(work), Instant::now());
        let deadline = timed.then(|| self.due.unwrap_or(now + self.patience));
        loop {
            if now >= self.next_check {
                Box::pin(self.recheck()).await?;
                self.next_check = Instant::now() + RECHECK;
            }
            let wake = deadline.map_or(self.next_check, |deadline| deadline.min(self.next_check));
            if let Some(done) = self.until(wake, work.as_mut()).await? {
                return Ok(done);
            }
            now = Instant::now();
            if deadline.is_some_and(|deadline| now >= deadline) {
                let seconds = self.patience.as_secs();
                let why = format!("The MCP server did not answer in time ({seconds} s).");
                return Err(Failure::upstream(504, why));
            }
        }
    }

    async fn until<T>(
        &self,
        wake: Instant,
        work: Pin<&mut impl Future<Output = T>>,
    ) -> Result<Option<T>, Failure> {
        if !self.listens {
            return Ok(timeout_at(wake, work).await.ok());
        }
        tokio::select! {
            biased;
            () = self.exchange.service.shutdown_begun() => {
                Err(Failure::upstream(503, "Toolgate is restarting. Connect again."))
            }
            done = timeout_at(wake, work) => Ok(done.ok()),
        }
    }

    async fn recheck(&mut self) -> Result<(), Failure> {
        let Exchange { service, route, token, message, .. } = &self.exchange;
        let current = service.current().await?;
        let caller = token.decide(service, current).await?.caller(route.server.id).cloned();
        let caller = caller.map_err(|refusal| Failure::dead_token(refusal.to_string()))?;
        let route = Route::find(service, current, &route.server.slug).await?;
        decide(&route, &caller, &message.need)?;
        (self.exchange.route, self.exchange.caller) = (route, caller);
        Ok(())
    }

    pub fn unreachable(&mut self, error: &OutboundError) -> Failure {
        self.detail = Some(error.to_string());
        Failure::upstream(
            502,
            "The MCP server cannot be reached. Try again later, or tell an admin.",
        )
    }

    /// Tells the call log, and the connection log if the upstream is at fault.
    pub async fn failed(&mut self, failure: Failure) -> Failure {
        let Exchange { service, route, token, recording, .. } = &mut self.exchange;
        if let Some(recording) = recording {
            recording.add(&failure.message);
        }
        if failure.is_upstreams() {
            let cause = self.detail.take().unwrap_or_else(|| failure.message.clone());
            let attempt = Attempt {
                server: Some(route.server.id),
                client_id: Some(&token.claims.client_id),
                params: None,
            };
            Box::pin(connection_log::note(
                service,
                attempt,
                &ErrorCode::ServerError.because(cause),
            ))
            .await;
        }
        failure
    }

    /// A whole message, as the caller may see it.
    async fn inspect(&mut self, message: Vec<u8>, lists_tools: bool) -> Result<Vec<u8>, Failure> {
        let shape = serde_json::from_slice::<MessageShape<'_>>(&message)
            .ok()
            .filter(|seen| seen.method || seen.result || seen.error);
        let shape = shape.ok_or_else(|| Failure::bad_answer("it is not a JSON-RPC message"))?;
        let id = read_id(shape.id);
        let answers =
            !shape.method && (id.as_ref() == Some(&self.exchange.message.id) || shape.error);
        let is_result = answers && shape.result;
        let shown = listing::show(&self.exchange, message, lists_tools, is_result).await?;
        self.answered |= answers;
        Ok(shown)
    }

    fn detector(&self) -> ListDetector {
        ListDetector::new(self.exchange.message.method == "tools/list")
    }

    /// A short answer is checked whole before its head goes out. A long one streams.
    pub async fn json(mut self, mut answer: Incoming) -> Result<Body, Failure> {
        let mut detector = self.detector();
        let start = async {
            while let Some(chunk) = self.chunk(&mut answer).await? {
                if let Some(start) = detector.push(chunk)? {
                    return Ok(Beginning::Long(start));
                }
            }
            match std::mem::take(&mut detector).finish() {
                Detected::Whole { message, lists_tools } => {
                    self.inspect(message, lists_tools).await.map(Beginning::Whole)
                }
                _ if self.answered => Ok(Beginning::Whole(Vec::new())),
                _ => Err(Failure::bad_answer("it is empty, or no JSON object")),
            }
        };
        let start = match start.await {
            Ok(Beginning::Whole(whole)) => return Ok(Body::Whole(whole.into())),
            Ok(Beginning::Long(start)) => start,
            Err(failure) => return Err(self.failed(failure).await),
        };
        Ok(pump(|out| async move {
            let all = async {
                self.wait(out.send(start), false).await?;
                while let Some(chunk) = self.chunk(&mut answer).await? {
                    self.wait(out.send(detector.push(chunk)?.unwrap_or_default()), false).await?;
                }
                Ok(())
            };
            let Err(failure) = all.await else { return Some(Bytes::new()) };
            self.failed(failure).await;
            None
        }))
    }

    /// Each event goes out as soon as it is whole. A failure becomes the request's answer.
    pub fn events(mut self, mut answer: Incoming) -> Body {
        pump(|out| async move {
            let (mut reader, mut detector, mut writer) =
                (Reader::default(), self.detector(), Writer::default());
            let all = async {
                while let Some(chunk) = self.chunk(&mut answer).await? {
                    for piece in reader.read(&chunk)? {
                        self.pass(piece, &mut detector, &mut writer).await?;
                    }
                    // Room first, so that a failure while waiting cannot cut an event in two.
                    self.wait(out.room(), false).await?;
                    out.send(writer.take()).await;
                }
                // With an event id, the client can ask for the rest.
                match self.answered || writer.is_resumable() {
                    true => Ok(()),
                    false => Err(Failure::bad_answer("its stream ended with no answer")),
                }
            };
            match all.await {
                Err(failure) if writer.is_inside_an_event() => {
                    self.failed(failure).await;
                    return None;
                }
                Err(failure) if !self.answered => {
                    writer
                        .final_message(&self.failed(failure).await.json(&self.exchange.message.id));
                }
                Err(failure) if self.listens => _ = self.failed(failure).await,
                _ => {}
            }
            Some(writer.take())
        })
    }

    async fn pass(
        &mut self,
        piece: Piece,
        detector: &mut ListDetector,
        writer: &mut Writer,
    ) -> Result<(), Failure> {
        match piece {
            Piece::Comment => writer.keep_alive(),
            Piece::Id(id) => {
                writer.id(if id.is_empty() { id } else { self.exchange.tag("last-event-id", &id) })
            }
            Piece::Event(name) => writer.name(name),
            Piece::Retry(delay) => writer.retry(delay),
            Piece::Data(data) => writer.data(&detector.push(data)?.unwrap_or_default()),
            Piece::End => {
                match std::mem::replace(detector, self.detector()).finish() {
                    // Clients read only `message` events, and some servers ping with others.
                    Detected::Whole { .. } | Detected::Garbled if !writer.is_message() => {}
                    Detected::Whole { message, lists_tools } => {
                        writer.data(&self.inspect(message, lists_tools).await?)
                    }
                    Detected::Garbled => {
                        return Err(Failure::bad_answer("an event is not a JSON object"));
                    }
                    Detected::Passed => self.answered = true,
                    Detected::Empty => {}
                }
                writer.end();
            }
        }
        Ok(())
    }
}
