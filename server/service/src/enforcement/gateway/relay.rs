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

/// How often a call in progress is checked against the current policy.
const RECHECK_INTERVAL: Duration = Duration::from_secs(1);
/// The longest wait for a request that does no real work, such as a handshake, a ping or a list.
const QUICK_REQUEST_TIMEOUT: Duration = Duration::from_secs(15);

/// Carries one upstream answer to the client, with its timeouts and its repeated policy checks.
pub(super) struct Relay {
    pub exchange: Exchange,
    /// How long the upstream may stay silent.
    idle_timeout: Duration,
    /// Whether the answer is a stream that is meant to stay open, and may be silent indefinitely.
    is_long_lived: bool,
    /// When a quick request must be over, however many keep-alives it gets.
    quick_deadline: Option<Instant>,
    next_check: Instant,
    /// Whether the request has had its JSON-RPC response, or needs none because it has no id.
    answered: bool,
    /// The full cause of a failure. It may name the upstream, so only admins see it.
    detail: Option<String>,
}

/// How much of a JSON answer has been read by the time its headers go out.
enum Beginning {
    /// The whole answer, checked and filtered.
    Whole(Vec<u8>),
    /// The first part of an answer that is too long to hold. The rest is streamed.
    Long(Bytes),
}

/// Which of JSON-RPC's members a message has. That tells a request from an answer.
#[derive(Deserialize)]
struct MessageShape<'a> {
    /// The id is left unparsed, since it may be a JSON tree of any size.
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
            idle_timeout: if exchange.message.need == Need::Token {
                allowed.min(QUICK_REQUEST_TIMEOUT)
            } else {
                allowed
            },
            is_long_lived: is_get || exchange.message.method == "subscriptions/listen",
            quick_deadline: (exchange.message.need == Need::Token)
                .then(|| now + allowed.min(QUICK_REQUEST_TIMEOUT)),
            next_check: now + RECHECK_INTERVAL,
            answered: exchange.message.id.is_null(),
            detail: None,
            exchange,
        }
    }

    /// Waits for the status and headers of the upstream's answer.
    pub async fn head<T>(&mut self, sending: impl Future<Output = T>) -> Result<T, Failure> {
        self.wait(sending, true).await
    }

    async fn chunk(&mut self, answer: &mut Incoming) -> Result<Option<Bytes>, Failure> {
        if answer.is_end_stream() {
            return Ok(None);
        }
        let frame = self.wait(answer.frame(), !self.is_long_lived).await?.transpose();
        let frame =
            frame.map_err(|_| Failure::upstream(502, "The MCP server broke off its answer."));
        // Trailers come last, and are dropped.
        Ok(frame?.and_then(|frame| frame.into_data().ok()))
    }

    /// Waits for the upstream or the client, and meanwhile checks that the call is still allowed.
    async fn wait<T>(&mut self, work: impl Future<Output = T>, timed: bool) -> Result<T, Failure> {
        let mut work = pin!(work);
        let mut now = Instant::now();
        let deadline = timed.then(|| self.quick_deadline.unwrap_or(now + self.idle_timeout));
        loop {
            if now >= self.next_check {
                Box::pin(self.recheck()).await?;
                self.next_check = Instant::now() + RECHECK_INTERVAL;
            }
            let wake = deadline.map_or(self.next_check, |deadline| deadline.min(self.next_check));
            if let Some(done) = self.until(wake, work.as_mut()).await? {
                return Ok(done);
            }
            now = Instant::now();
            if deadline.is_some_and(|deadline| now >= deadline) {
                let seconds = self.idle_timeout.as_secs();
                let why = format!("The MCP server did not answer in time ({seconds} s).");
                return Err(Failure::upstream(504, why));
            }
        }
    }

    /// Waits for `work`, and returns `None` if `wake` comes first. A long-lived stream fails when
    /// the node begins to shut down.
    async fn until<T>(
        &self,
        wake: Instant,
        work: Pin<&mut impl Future<Output = T>>,
    ) -> Result<Option<T>, Failure> {
        if !self.is_long_lived {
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

    /// Decides the call again, under the token and the policy as they are now.
    async fn recheck(&mut self) -> Result<(), Failure> {
        let Exchange { service, route, token, message, .. } = &self.exchange;
        let current = service.current().await?;
        let caller = token.decide(service, current).await?.caller(route.server.id).cloned();
        let caller = caller.map_err(|refusal| Failure::invalid_token(refusal.to_string()))?;
        let route = Route::find(service, current, &route.server.slug).await?;
        decide(&route, &caller, &message.need)?;
        self.exchange.route = route;
        self.exchange.caller = caller;
        Ok(())
    }

    /// Makes the failure for an upstream that cannot be reached, and keeps the cause for admins.
    pub fn unreachable(&mut self, error: &OutboundError) -> Failure {
        self.detail = Some(error.to_string());
        Failure::upstream(
            502,
            "The MCP server cannot be reached. Try again later, or tell an admin.",
        )
    }

    /// Records a failure in the call log, and in the connection log if the upstream is at fault.
    pub async fn log_failure(&mut self, failure: Failure) -> Failure {
        let Exchange { service, route, token, recording, .. } = &mut self.exchange;
        if let Some(recording) = recording {
            recording.add(&failure.message);
        }
        if failure.is_upstream_fault() {
            let cause = self.detail.take().unwrap_or_else(|| failure.message.clone());
            let attempt = Attempt {
                server: Some(route.server.id),
                client_id: Some(&token.claims.client_id),
                params: None,
            };
            Box::pin(connection_log::record(
                service,
                attempt,
                &ErrorCode::ServerError.because(cause),
            ))
            .await;
        }
        failure
    }

    /// Checks that a whole message is JSON-RPC, and filters it down to what the caller may see.
    async fn inspect(&mut self, message: Vec<u8>, lists_tools: bool) -> Result<Vec<u8>, Failure> {
        let shape = serde_json::from_slice::<MessageShape<'_>>(&message)
            .ok()
            .filter(|seen| seen.method || seen.result || seen.error);
        let shape = shape.ok_or_else(|| Failure::bad_answer("it is not a JSON-RPC message"))?;
        let id = read_id(shape.id);
        let answers =
            !shape.method && (id.as_ref() == Some(&self.exchange.message.id) || shape.error);
        let is_result = answers && shape.result;
        let shown = listing::filter(&self.exchange, message, lists_tools, is_result).await?;
        self.answered |= answers;
        Ok(shown)
    }

    fn detector(&self) -> ListDetector {
        ListDetector::new(self.exchange.message.method == "tools/list")
    }

    /// Relays a JSON answer. A short one is checked whole before its headers go out, and a long one
    /// is streamed.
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
            Err(failure) => return Err(self.log_failure(failure).await),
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
            self.log_failure(failure).await;
            None
        }))
    }

    /// Relays an event stream. Each event goes out as soon as it is whole. If the request is still
    /// unanswered at a failure, the failure is sent as its JSON-RPC response.
    pub fn events(mut self, mut answer: Incoming) -> Body {
        pump(|out| async move {
            let mut reader = Reader::default();
            let mut detector = self.detector();
            let mut writer = Writer::default();
            let all = async {
                while let Some(chunk) = self.chunk(&mut answer).await? {
                    for piece in reader.read(&chunk)? {
                        self.pass(piece, &mut detector, &mut writer).await?;
                    }
                    // Wait for capacity before taking the bytes from the writer, so that a failure
                    // during the wait cannot cut an event in two.
                    self.wait(out.ready(), false).await?;
                    out.send(writer.take()).await;
                }
                // A stream may end unanswered if it had an event id, as the client can resume it.
                match self.answered || writer.is_resumable() {
                    true => Ok(()),
                    false => Err(Failure::bad_answer("its stream ended with no answer")),
                }
            };
            match all.await {
                Err(failure) if writer.is_inside_an_event() => {
                    self.log_failure(failure).await;
                    return None;
                }
                Err(failure) if !self.answered => {
                    writer.final_message(
                        &self.log_failure(failure).await.json(&self.exchange.message.id),
                    );
                }
                Err(failure) if self.is_long_lived => _ = self.log_failure(failure).await,
                _ => {}
            }
            Some(writer.take())
        })
    }

    /// Passes one piece of the upstream's event stream to the writer, tagging ids and filtering
    /// data.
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
                    Detected::Whole { .. } | Detected::NotAnObject if !writer.is_message() => {}
                    Detected::Whole { message, lists_tools } => {
                        writer.data(&self.inspect(message, lists_tools).await?)
                    }
                    Detected::NotAnObject => {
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
