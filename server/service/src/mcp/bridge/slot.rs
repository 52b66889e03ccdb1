//! One owner's place at one server. It outlives the lines that are opened for it.

use std::{
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use bytes::Bytes;
use futures::{StreamExt, stream};
use http::Response;
use tokio::{sync::mpsc, time::timeout};

use super::{
    Dial, Miss, Terms,
    board::{Call, Caller, QUEUED_MESSAGES, event},
    line::Line,
    listeners::{Listener, Listeners},
    lock,
};
use crate::{mcp::transport::Answer, platform::outbound::OutboundError};

const KEEP_ALIVE: Duration = Duration::from_secs(25);
/// The pause after a second failure in a row. It doubles with each further one.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A call waits out a pause of up to this, and fails at once during a longer one.
const BEARABLE_PAUSE: Duration = Duration::from_secs(2);
const FAILURES_REMEMBERED: Duration = Duration::from_secs(120);

#[derive(Default)]
pub(super) struct Slot {
    /// The newest is last. The others are finishing their calls.
    lines: Mutex<Vec<Arc<Line>>>,
    pub listeners: Mutex<Listeners>,
    failures: Mutex<Option<Failures>>,
}

struct Failures {
    fingerprint: [u8; 32],
    in_a_row: u32,
    last_at: Instant,
    cause: String,
}

impl Slot {
    pub fn lines(&self) -> Vec<Arc<Line>> {
        lock(&self.lines).clone()
    }

    /// Enters a call on the line that fits, which is opened if there is none. Returns the call's id.
    pub fn enter(
        self: &Arc<Self>,
        (terms, dial): (&Terms, Dial<'_>),
        call: Call,
    ) -> (Arc<Line>, u64) {
        let mut lines = lock(&self.lines);
        if let Some(line) = lines.last().filter(|line| line.takes_calls_under(terms)) {
            let mut board = line.board();
            if !board.is_closed {
                return (Arc::clone(line), board.enter(call));
            }
        }
        lines.iter().for_each(|line| line.retire());
        let earlier = if terms.is_exclusive { lines.clone() } else { Vec::new() };
        let line = Arc::new(Line::new(terms.clone(), call.caller.clone()));
        let id = line.board().enter(call);
        lines.push(Arc::clone(&line));
        tokio::spawn(Arc::clone(&line).run(Arc::clone(self), earlier, dial()));
        (line, id)
    }

    pub fn remove(&self, line: &Arc<Line>) {
        lock(&self.lines).retain(|other| !Arc::ptr_eq(other, line));
    }

    /// Opens a session's stream, in place of one that it had. This starts no server.
    pub fn listen(self: Arc<Self>, caller: Caller) -> Response<Answer> {
        let (messages, received) = mpsc::channel(QUEUED_MESSAGES);
        for line in self.lines() {
            line.board().hand_over_waiting_questions(&caller, &messages);
        }
        lock(&self.listeners).add(Listener { caller, messages });
        const COMMENT: Bytes = Bytes::from_static(b":\n\n");
        let events = stream::unfold((received, self), async |(mut received, slot)| {
            let next = match timeout(KEEP_ALIVE, received.recv()).await {
                Ok(message) => event(message?),
                Err(_) => COMMENT,
            };
            Some((next, (received, slot)))
        });
        Answer::events(stream::iter([COMMENT]).chain(events).map(Ok))
    }

    /// A line that only scans have used ends with the scan.
    pub async fn end_session(&self, caller: &Caller) {
        lock(&self.listeners).forget(caller);
        for line in self.lines() {
            line.forget(caller);
            let is_for_scans = !line.board().has_served_a_caller;
            if is_for_scans && line.end_if_unused() {
                line.gone.cancelled().await;
            }
        }
    }

    /// Notes that a line has failed. One that had done its work before starts the count anew.
    pub fn note_failure(&self, terms: &Terms, had_worked: bool, cause: &str) {
        let mut failures = lock(&self.failures);
        let earlier = failures.take().filter(|earlier| !had_worked && earlier.count_under(terms));
        *failures = Some(Failures {
            fingerprint: terms.fingerprint,
            in_a_row: earlier.map_or(1, |earlier| earlier.in_a_row.saturating_add(1)),
            last_at: Instant::now(),
            cause: cause.to_owned(),
        });
    }

    pub fn note_success(&self) {
        *lock(&self.failures) = None;
    }

    pub fn is_backing_off(&self) -> bool {
        lock(&self.failures).as_ref().is_some_and(|it| it.last_at.elapsed() < FAILURES_REMEMBERED)
    }

    /// How long to wait before the server is started again.
    pub fn pause(&self, terms: &Terms) -> Result<Duration, Miss> {
        let failures = lock(&self.failures);
        let Some(failures) =
            failures.as_ref().filter(|it| it.count_under(terms) && it.in_a_row > 1)
        else {
            return Ok(Duration::ZERO);
        };
        let pause = LONGEST_PAUSE.min(FIRST_PAUSE * (1 << (failures.in_a_row - 2).min(8)));
        match pause.saturating_sub(failures.last_at.elapsed()) {
            left if left <= BEARABLE_PAUSE => Ok(left),
            left => Err(Miss::Error(OutboundError::NotStarted(format!(
                "It has failed {} times in a row, and is not tried again for {} s. {}",
                failures.in_a_row,
                left.as_secs(),
                failures.cause
            )))),
        }
    }
}

impl Failures {
    fn count_under(&self, terms: &Terms) -> bool {
        self.fingerprint == terms.fingerprint && self.last_at.elapsed() < FAILURES_REMEMBERED
    }
}
