//! Finds whom a server's message is for. An answer and a progress report name their call. A question
//! does not, so it goes to a client only when no other session can have caused it.

use serde_json::Value;
use tokio::sync::mpsc;

use super::{
    Abilities,
    board::{Board, Call, Question},
    line::Line,
    listeners::Listener,
    lock,
    slot::Slot,
};
use crate::mcp::{
    error::{INTERNAL_ERROR, METHOD_NOT_FOUND, error_response, result_response},
    message::{id_text, read_id},
    object::Object,
};

const MAX_QUESTIONS: usize = 1_000;
/// A larger notification is dropped, since hundreds may wait for each reader.
pub(super) const MAX_NOTIFICATION_BYTES: usize = 256 << 10;
const SUBSCRIPTION_KEY: &str = "io.modelcontextprotocol/subscriptionId";
const RELATED_TASK_KEY: &str = "io.modelcontextprotocol/related-task";

/// Why a question goes to nobody: a JSON-RPC code, and a sentence for the server.
type Refusal = (i32, &'static str);

const UNABLE: Refusal = (METHOD_NOT_FOUND, "The client cannot answer this kind of request.");
const NOT_READING: Refusal = (INTERNAL_ERROR, "The client is not reading its messages.");
const AMBIGUOUS: Refusal = (
    INTERNAL_ERROR,
    "Toolgate cannot tell which call this request is for, so it has asked nobody. Try again when \
     no other call is under way.",
);

/// Passes on one message. Anything that is no JSON-RPC message is ignored.
pub(super) fn route(line: &Line, slot: &Slot, text: Vec<u8>) {
    let mut repaired = String::new();
    let Some(envelope) = Object::parse_leniently(&text, &mut repaired) else { return };
    if envelope.get("jsonrpc") != Some("\"2.0\"") {
        return;
    }
    line.board().silent_since = None;
    match (envelope.string("method"), envelope.get("id").map(str::to_owned)) {
        (Some(method), Some(id)) => {
            let told = match method.as_str() {
                "ping" => Some(result_response(&id, "{}")),
                _ => ask(line, slot, &method, &id, envelope)
                    .err()
                    .map(|(code, why)| error_response(&id, code, why)),
            };
            line.tell(Vec::from_iter(told));
        }
        (Some(method), None) if text.len() <= MAX_NOTIFICATION_BYTES => {
            notify(line, slot, &method, envelope);
        }
        (None, Some(id)) if envelope.has("result") || envelope.has("error") => {
            match number(Some(&id)) {
                Some(0) => _ = line.greeted.set(text),
                Some(id) => {
                    let mut board = line.board();
                    board.note_task(id, &envelope);
                    board.answer(id, text);
                }
                None => {}
            }
        }
        _ => {}
    }
}

/// One of the line's own ids, which some servers send back as a string.
fn number(id: Option<&str>) -> Option<u64> {
    id_text(&read_id(id)?).parse().ok()
}

/// The calls that may have caused a message, the newest last. They are all of one session.
fn causes<'a>(
    line: &Line,
    board: &'a Board,
    task: Option<&str>,
) -> Result<Vec<(u64, &'a Call)>, Refusal> {
    let at_work = board.calls.iter().filter(|(_, call)| call.is_sent && call.work.is_some());
    let mut calls = Vec::from_iter(at_work.map(|(id, call)| (*id, call)));
    if let Some(task) = task {
        let awaits = |(method, name): &(String, String)| method == "tasks/result" && name == task;
        calls.retain(|(_, call)| call.work.as_ref().is_some_and(awaits));
        return Ok(calls);
    }
    let is_one_session = calls.windows(2).all(|pair| pair[0].1.caller == pair[1].1.caller);
    // The server may still be at work on a call that was given up. Another person's is not for this
    // one to hear of, and one that the gateway cut must get no answer, unless it is being tried again.
    let none_ended = board.abandoned.values().all(|ended| {
        let mut own = calls.iter().filter(|(_, call)| call.caller.subject == ended.caller.subject);
        !ended.may_be_cut && !line.is_shared()
            || own.any(|(_, call)| !ended.may_be_cut || call.work.as_ref() == Some(&ended.work))
    });
    let has_owner = !calls.is_empty() || !line.is_shared();
    if is_one_session && none_ended && has_owner { Ok(calls) } else { Err(AMBIGUOUS) }
}

fn related_task(params: &Object<'_>) -> Option<String> {
    params.object("_meta")?.object(RELATED_TASK_KEY)?.string("taskId")
}

fn ask(
    line: &Line,
    slot: &Slot,
    method: &str,
    own_id: &str,
    mut envelope: Object<'_>,
) -> Result<(), Refusal> {
    let params = envelope.object("params").unwrap_or_default();
    let (needed, task) = (Abilities::needed_for(method, &params), related_task(&params));
    let mut board = line.board();
    if !line.terms.abilities.has(needed) || board.questions.len() >= MAX_QUESTIONS {
        return Err(UNABLE);
    }
    board.forget_old_calls();
    let calls = causes(line, &board, task.as_deref())?;
    let listeners = lock(&slot.listeners);
    let is_able = |listener: &&Listener| listener.caller.session.abilities.has(needed);
    let (caller, stream) = match (calls.last(), listeners.open().rfind(is_able)) {
        (Some((_, call)), _) => (&call.caller, Some(&call.messages)),
        (None, _) if line.is_shared() => return Err(AMBIGUOUS),
        (None, Some(listener)) => (&listener.caller, Some(&listener.messages)),
        (None, None) if needed == Abilities::ROOTS => (&line.opener, None),
        (None, None) => return Err(UNABLE),
    };
    if !caller.session.abilities.has(needed) {
        return Err(UNABLE);
    }
    let name = line.wire().ok_or(UNABLE)?.name_question(own_id);
    envelope.set("id", Value::from(name.as_str()).to_string());
    let mut waiting = Some(envelope.to_string());
    if let Some(stream) = stream {
        stream.try_send(waiting.take().unwrap_or_default()).map_err(|_| NOT_READING)?;
    }
    let question = Question {
        own_id: own_id.to_owned(),
        caller: caller.clone(),
        calls: calls.iter().map(|(id, _)| *id).collect(),
        stream: stream.map(mpsc::Sender::downgrade),
        waiting,
    };
    board.questions.insert(name, question);
    Ok(())
}

fn notify(line: &Line, slot: &Slot, method: &str, mut envelope: Object<'_>) {
    let params = envelope.object("params").unwrap_or_default();
    let subscription = params.object("_meta").and_then(|meta| number(meta.get(SUBSCRIPTION_KEY)));
    let mut board = line.board();
    let listeners = lock(&slot.listeners);
    let to_listeners = |wanted: &dyn Fn(&Listener) -> bool, envelope: &Object<'_>| {
        for listener in listeners.open().filter(|listener| wanted(listener)) {
            _ = listener.messages.try_send(envelope.to_string());
        }
    };
    match method.strip_prefix("notifications/").unwrap_or(method) {
        _ if subscription.is_some() => {
            let Some(call) = subscription.and_then(|id| board.calls.get(&id)) else { return };
            envelope.edit("params", |params| {
                params.edit("_meta", |meta| meta.set(SUBSCRIPTION_KEY, call.id.clone()));
            });
            _ = call.messages.try_send(envelope.to_string());
        }
        "progress" => {
            let call = number(params.get("progressToken")).and_then(|id| board.calls.get(&id));
            let Some(Call { progress_token: Some(token), messages, .. }) = call else { return };
            envelope.edit("params", |params| params.set("progressToken", token.clone()));
            _ = messages.try_send(envelope.to_string());
        }
        "cancelled" => {
            let id = params.get("requestId").unwrap_or_default();
            let withdrawn = board.questions.extract_if(|_, question| question.own_id == id).next();
            let Some((name, question)) = withdrawn else { return };
            envelope
                .edit("params", |params| params.set("requestId", Value::from(name).to_string()));
            if let Some(stream) = question.stream.and_then(|stream| stream.upgrade()) {
                _ = stream.try_send(envelope.to_string());
            }
        }
        "resources/updated" => {
            let uri = params.string("uri").unwrap_or_default();
            to_listeners(&|listener| listeners.watches(&listener.caller, &uri), &envelope);
        }
        "tasks/status" => {
            board.tasks.note(&params, None);
            let is_for = |it: &Listener| {
                !line.is_shared() || board.tasks.belongs_to(&params, &it.caller.subject)
            };
            to_listeners(&is_for, &envelope);
        }
        "tools/list_changed" | "resources/list_changed" | "prompts/list_changed" => {
            to_listeners(&|_| true, &envelope);
        }
        // A log line of a shared process could tell of anyone's work.
        _ if line.is_shared() => {}
        _ => match causes(line, &board, None).unwrap_or_default().last() {
            Some((_, call)) => _ = call.messages.try_send(envelope.to_string()),
            None => to_listeners(&|_| true, &envelope),
        },
    }
}
