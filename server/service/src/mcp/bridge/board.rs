//! The calls and questions that are open on one line.

use std::{
    collections::{BTreeMap, HashMap},
    time::{Duration, Instant},
};

use bytes::Bytes;
use serde_json::{Value, json};
use tokio::sync::{mpsc, oneshot};
use uuid::Uuid;

use super::{Abilities, Miss, Session, tasks::Tasks};
use crate::mcp::{
    error::{INTERNAL_ERROR, error_response},
    message::{id_text, read_id},
    object::Object,
};

/// How many messages wait for a client that does not read. Further ones are dropped, so that it holds
/// nobody else up. A call's answer does not count.
pub(super) const QUEUED_MESSAGES: usize = 256;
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
    pub caller: Caller,
    id: String,
    pub work: (String, String),
    /// Whether it may be the gateway that ended it, and not its client. With no session, nothing tells.
    pub may_be_cut: bool,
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
    pub tasks: Tasks,
    last_id: u64,
    /// When the server last answered a call.
    pub last_used: Instant,
    /// When a call was given up, if the server has said nothing since, though it was pinged.
    pub silent_since: Option<Instant>,
    pub has_served_a_caller: bool,
    /// Whether it has answered a call that does work.
    pub has_worked: bool,
    /// Whether the line is ending, and takes no more calls.
    pub is_closed: bool,
}

/// A request of the bridge's own, whose answer nobody waits for.
pub(super) fn own_request(method: &str, params: Value) -> String {
    let id = Uuid::new_v4();
    json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params }).to_string()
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
            tasks: Tasks::default(),
            silent_since: None,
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

    /// Notes what the response to a call says of a task.
    pub fn note_task(&mut self, id: u64, response: &Object<'_>) {
        let Some(call) = self.calls.get(&id) else { return };
        let maker = match &call.work {
            Some((method, task)) if method == "tasks/result" => return self.tasks.finish(task),
            Some((method, _)) if method == "tools/call" => Some(call.caller.subject.as_str()),
            _ => None,
        };
        let Some(result) = response.get("result").filter(|text| text.contains("\"taskId\"")) else {
            return;
        };
        let result = Object::parse(result).unwrap_or_default();
        self.tasks.note(result.object("task").as_ref().unwrap_or(&result), maker);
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
            return Vec::new();
        }
        if let Some(work) = call.work {
            self.forget_old_calls();
            let Call { caller, id: own_id, .. } = call;
            let may_be_cut = caller.session == Session::default();
            self.abandoned
                .insert(id, Abandoned { caller, id: own_id, work, may_be_cut, at: Instant::now() });
        }
        let params = json!({ "requestId": id });
        let cancel =
            json!({ "jsonrpc": "2.0", "method": "notifications/cancelled", "params": params });
        let questions = self.questions.extract_if(|_, question| question.calls.contains(&id));
        let refusals = questions.map(|(_, question)| question.refusal());
        let told = [cancel.to_string()].into_iter().chain(refusals);
        let ping = self.silent_since.is_none().then(|| own_request("ping", json!({})));
        self.silent_since.get_or_insert_with(Instant::now);
        told.chain(ping).collect()
    }

    /// Gives up the call that its client knows by this id. Returns what the server must be told.
    pub fn cancel(&mut self, caller: &Caller, id: Option<&str>, is_cut: bool) -> Vec<String> {
        let text_of = |id: Option<&str>| read_id(id).map(|id| id_text(&id));
        let wanted = text_of(id);
        let found = self
            .calls
            .iter()
            .rfind(|(_, it)| it.caller == *caller && text_of(Some(&it.id)) == wanted);
        let told = found.map(|(number, _)| *number).map(|number| self.abandon(number));
        for call in self.abandoned.values_mut().filter(|call| call.caller == *caller) {
            call.may_be_cut |= is_cut && text_of(Some(&call.id)) == wanted;
        }
        told.unwrap_or_default()
    }

    pub fn forget_old_calls(&mut self) {
        self.abandoned.retain(|_, call| call.at.elapsed() < AFTERMATH);
    }

    /// Drops all that a session has open. Returns what the server must be told.
    pub fn forget(&mut self, caller: &Caller) -> Vec<String> {
        let own = self.calls.iter().filter(|(_, call)| call.caller == *caller);
        let own = Vec::from_iter(own.map(|(id, _)| *id));
        let mut told = Vec::from_iter(own.into_iter().flat_map(|id| self.abandon(id)));
        let questions = self.questions.extract_if(|_, question| question.caller == *caller);
        told.extend(questions.map(|(_, question)| question.refusal()));
        told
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
