//! The calls, questions and subscriptions that are open on one line.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    time::{Duration, Instant},
};

use bytes::Bytes;
use serde_json::json;
use tokio::sync::{mpsc, oneshot};

use super::{Abilities, Miss, Session};
use crate::mcp::error::{INTERNAL_ERROR, error_response};

/// How many messages wait for a client that does not read. Further ones are dropped, so that it holds
/// nobody else up. A call's answer does not count.
pub(super) const QUEUED_MESSAGES: usize = 256;
const MAX_SUBSCRIPTIONS: usize = 10_000;
/// For how long a call that was given up may still be at work. A server is free to ignore the
/// cancellation, and need not say when it has stopped.
const AFTERMATH: Duration = Duration::from_secs(120);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Caller {
    pub subject: String,
    pub session: Session,
}

pub(super) struct Call {
    pub caller: Caller,
    /// The client's id for it, as JSON text.
    pub id: String,
    /// The client's progress token, as JSON text.
    pub progress_token: Option<String>,
    /// The method and the tool, prompt, resource or task, if it can make the server ask something.
    pub work: Option<(String, String)>,
    pub is_sent: bool,
    pub messages: mpsc::Sender<String>,
    pub answer: oneshot::Sender<Result<Vec<u8>, Miss>>,
}

/// A call that the server has not answered, and that nobody waits for.
pub(super) struct Abandoned {
    pub subject: String,
    pub work: (String, String),
    at: Instant,
}

/// A request of the server's that a client has yet to answer.
pub(super) struct Question {
    /// The server's id for it, as JSON text.
    pub own_id: String,
    pub caller: Caller,
    /// The calls that it may be for.
    pub calls: Vec<u64>,
    /// The stream that it went to. It does not keep that open.
    pub stream: Option<mpsc::WeakSender<String>>,
    /// Its text, while its session has no stream for it.
    pub waiting: Option<String>,
}

pub(super) struct Board {
    /// By the id that the server knows. Those rise, from 1.
    pub calls: BTreeMap<u64, Call>,
    pub abandoned: HashMap<u64, Abandoned>,
    /// By the id that the client knows.
    pub questions: HashMap<String, Question>,
    pub subscriptions: HashSet<(Caller, String)>,
    last_id: u64,
    /// When the server last answered. One that hangs therefore counts as idle.
    pub last_used: Instant,
    pub has_served_a_caller: bool,
    /// Whether it has answered a call that does work.
    pub has_worked: bool,
    /// Whether the line is ending, and takes no more calls.
    pub is_closed: bool,
}

/// A message as an event of a stream.
pub(super) fn event(message: String) -> Bytes {
    ["event: message\ndata: ", &on_one_line(message), "\n\n"].concat().into()
}

/// In JSON a line break can only be white space. To whoever reads lines, it would begin a message
/// that nobody has checked.
pub(super) fn on_one_line(message: String) -> String {
    match memchr::memchr2(b'\n', b'\r', message.as_bytes()) {
        Some(_) => message.replace(['\n', '\r'], " "),
        None => message,
    }
}

impl Board {
    pub fn new() -> Self {
        Self {
            calls: BTreeMap::new(),
            abandoned: HashMap::new(),
            questions: HashMap::new(),
            subscriptions: HashSet::new(),
            last_id: 0,
            last_used: Instant::now(),
            has_served_a_caller: false,
            has_worked: false,
            is_closed: false,
        }
    }

    pub fn enter(&mut self, call: Call) -> u64 {
        self.has_served_a_caller |= !call.caller.subject.is_empty();
        self.last_id += 1;
        self.calls.insert(self.last_id, call);
        self.last_id
    }

    /// Hands the server's response to the call that it answers.
    pub fn answer(&mut self, id: u64, response: Vec<u8>) {
        self.last_used = Instant::now();
        self.abandoned.remove(&id);
        if let Some(call) = self.calls.remove(&id) {
            self.has_worked |= call.work.is_some();
            _ = call.answer.send(Ok(response));
        }
        self.questions.retain(|_, question| {
            question.calls.is_empty() || question.calls.iter().any(|it| self.calls.contains_key(it))
        });
    }

    /// Gives a call up. Returns what the server must be told: that it is cancelled, and that no question
    /// which may be its own will be answered.
    pub fn abandon(&mut self, id: u64) -> Vec<String> {
        let Some(call) = self.calls.remove(&id) else { return Vec::new() };
        if !call.is_sent {
            self.last_used = Instant::now();
            return Vec::new();
        }
        if let Some(work) = call.work {
            self.forget_old_calls();
            let subject = call.caller.subject;
            self.abandoned.insert(id, Abandoned { subject, work, at: Instant::now() });
        }
        let params = json!({ "requestId": id });
        let cancel =
            json!({ "jsonrpc": "2.0", "method": "notifications/cancelled", "params": params });
        let questions = self.questions.extract_if(|_, question| question.calls.contains(&id));
        let refusals = questions.map(|(_, question)| question.refusal());
        [cancel.to_string()].into_iter().chain(refusals).collect()
    }

    pub fn forget_old_calls(&mut self) {
        self.abandoned.retain(|_, call| call.at.elapsed() < AFTERMATH);
    }

    /// Drops all that a session has open. Returns what the server must be told.
    pub fn forget(&mut self, caller: &Caller) -> Vec<String> {
        self.subscriptions.retain(|(subscriber, _)| subscriber != caller);
        let own = self.calls.iter().filter(|(_, call)| call.caller == *caller);
        let own = Vec::from_iter(own.map(|(id, _)| *id));
        let mut told = Vec::from_iter(own.into_iter().flat_map(|id| self.abandon(id)));
        let questions = self.questions.extract_if(|_, question| question.caller == *caller);
        told.extend(questions.map(|(_, question)| question.refusal()));
        told
    }

    /// Returns whether there was room. `is_listening` tells which sessions are still there.
    pub fn subscribe(
        &mut self,
        caller: &Caller,
        uri: &str,
        is_listening: impl Fn(&Caller) -> bool,
    ) -> bool {
        if self.subscriptions.len() >= MAX_SUBSCRIPTIONS {
            self.subscriptions.retain(|(subscriber, _)| is_listening(subscriber));
        }
        let has_room = self.subscriptions.len() < MAX_SUBSCRIPTIONS && uri.len() <= 4_096;
        if has_room {
            self.subscriptions.insert((caller.clone(), uri.to_owned()));
        }
        has_room
    }

    /// Returns whether another session still wants to hear of the resource.
    pub fn unsubscribe(&mut self, caller: &Caller, uri: &str) -> bool {
        self.subscriptions.remove(&(caller.clone(), uri.to_owned()));
        self.subscriptions.iter().any(|(_, other)| other == uri)
    }

    /// A server asks for roots before the client has had time to open its stream.
    pub fn hand_over_waiting_questions(&mut self, caller: &Caller, stream: &mpsc::Sender<String>) {
        let is_for_it = |question: &&mut Question| {
            question.caller.subject == caller.subject
                && caller.session.abilities.has(Abilities::ROOTS)
        };
        for question in self.questions.values_mut().filter(is_for_it) {
            if let Some(text) = question.waiting.take() {
                _ = stream.try_send(text);
                question.caller = caller.clone();
                question.stream = Some(stream.downgrade());
            }
        }
    }
}

impl Question {
    fn refusal(&self) -> String {
        error_response(&self.own_id, INTERNAL_ERROR, "The call that this may be for has ended.")
    }
}
