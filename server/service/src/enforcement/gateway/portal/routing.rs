//! Finds the application that a client's message is for, and puts the message in that application's names.

use std::{sync::Arc, time::Instant};

use bytes::Bytes;
use serde_json::json;

use super::{
    super::{
        failure::{Failure, Reason},
        ledger::tasks,
        record,
        route::Route,
    },
    address::{self, ID_SEPARATOR},
    door::{Door, Member},
    edited,
    holdings::{self, Shelf},
    quoted,
    via::Manner,
    visit::Visit,
    with_params,
};
use crate::{
    Service,
    catalog::portals::names::{CALL_READ_TOOL, CALL_TOOL, SEARCH_TOOLS, SEPARATOR},
    enforcement::token::Token,
    mcp::{
        error::{INVALID_PARAMS, RESOURCE_NOT_FOUND},
        message::{Concerns, Message, Need, RELATED_TASK_KEY},
        object::Object,
    },
    platform::live::Current,
};

pub(super) struct Routed {
    pub member: Arc<Member>,
    pub message: Message,
    pub body: Bytes,
    pub manner: Manner,
}

impl Routed {
    fn new(member: &Arc<Member>, message: Message, body: Bytes) -> Self {
        Self { member: Arc::clone(member), message, body, manner: Manner::default() }
    }

    /// A request of the portal's own, whose answer the client does not get as it is.
    pub fn own(member: &Arc<Member>, message: Message, body: Bytes) -> Self {
        let manner = Manner { is_own: true, ..Manner::default() };
        Self { manner, ..Self::new(member, message, body) }
    }

    /// A GET or a DELETE.
    pub fn without_body(member: &Arc<Member>) -> Self {
        Self::new(member, Message::default(), Bytes::new())
    }
}

/// Gives `None` for a message that belongs to no one application.
pub(super) async fn route(
    visit: &Visit,
    message: &Message,
    body: &Bytes,
) -> Result<Option<Routed>, Failure> {
    match (&message.need, &message.concerns, message.method.as_str()) {
        (Need::Tool(name), ..) if visit.door.has_search && name == SEARCH_TOOLS => Ok(None),
        (Need::Tool(name), ..) => tool(visit, message, name, body).await.map(Some),
        (_, Concerns::Question { .. }, _) => Ok(reply(visit, message, body)),
        (_, Concerns::Task { id, declares_extension }, _) => {
            task(visit, message, (id, *declares_extension), body).map(Some)
        }
        (.., "resources/subscribe" | "resources/unsubscribe") if message.is_stateless => Ok(None),
        (
            ..,
            "prompts/get"
            | "completion/complete"
            | "resources/read"
            | "resources/subscribe"
            | "resources/unsubscribe",
        ) => Box::pin(prompt_or_resource(visit, message, body)).await.map(Some),
        _ => Ok(None),
    }
}

fn with_need(message: &Message, need: Need) -> Message {
    let Message { id, method, is_stateless, .. } = message;
    Message {
        id: id.clone(),
        method: method.clone(),
        need,
        is_stateless: *is_stateless,
        concerns: Concerns::Nothing,
    }
}

/// For a call of `call_tool` or `call_read_tool`, the name and the arguments of the tool inside.
fn inner_call(door: &Door, name: &str, body: &[u8]) -> Option<Result<(String, String), Failure>> {
    let read = |params: &Object<'_>| {
        let outer = params.object("arguments").unwrap_or_default();
        let name = outer.string("name");
        let name = name
            .ok_or_else(|| Failure::bad_arguments("name must be a name that search_tools gave."))?;
        let arguments =
            Some(outer.get("arguments").unwrap_or("{}")).filter(|it| it.starts_with('{'));
        let arguments =
            arguments.ok_or_else(|| Failure::bad_arguments("arguments must be a JSON object."))?;
        Ok((name, arguments.to_owned()))
    };
    (door.has_search && [CALL_TOOL, CALL_READ_TOOL].contains(&name))
        .then(|| with_params(body, read))
}

pub(super) fn unknown_tool() -> Failure {
    Failure::denial(Reason::UnknownTool, "No tool of this portal has that name.")
}

async fn tool(
    visit: &Visit,
    message: &Message,
    outer: &str,
    body: &Bytes,
) -> Result<Routed, Failure> {
    let (inner, arguments) = inner_call(&visit.door, outer, body).transpose()?.unzip();
    let name = inner.as_deref().unwrap_or(outer);
    let (member, tool) = match visit.door.tool(name) {
        Some((member, tool)) => (Arc::clone(member), tool),
        // An MCP App calls its server's tools by the names that it knows.
        None => {
            let has_it =
                |shelf: &Shelf| shelf.has_apps && shelf.tools().any(|entry| entry.tool == name);
            (Box::pin(only_one(visit, has_it)).await?.ok_or_else(unknown_tool)?, name)
        }
    };
    let body = edit_params(body, &member.slug, |params| {
        params.set("name", quoted(tool));
        arguments.into_iter().for_each(|arguments| params.set("arguments", arguments));
    });
    let manner = Manner {
        only_reads: inner.is_some() && outer == CALL_READ_TOOL,
        is_wrapped: inner.is_some(),
        ..Manner::default()
    };
    Ok(Routed { member, message: with_need(message, Need::Tool(tool.to_owned())), body, manner })
}

/// The application that passes a test, if only one of the caller's does.
async fn only_one(
    visit: &Visit,
    test: impl Fn(&Shelf) -> bool,
) -> Result<Option<Arc<Member>>, Failure> {
    let shelves = holdings::shelves(visit).await?;
    let mut fitting = shelves.iter().filter(|shelf| test(shelf));
    Ok(fitting.next().filter(|_| fitting.next().is_none()).map(|shelf| Arc::clone(&shelf.member)))
}

/// A name with no slug, such as a URI that a tool's text gave, still works where only one application
/// could be meant.
async fn prompt_or_resource(
    visit: &Visit,
    message: &Message,
    body: &Bytes,
) -> Result<Routed, Failure> {
    let is_prompt = message.need == Need::Prompts;
    let is_completion = message.method == "completion/complete";
    let key = if is_prompt { "name" } else { "uri" };
    let given = with_params(body, |params| match is_completion {
        true => params.object("ref")?.string(key),
        false => params.string(key),
    });
    let given = given.ok_or_else(|| {
        Failure::new(200, INVALID_PARAMS, format!("The request must give a {key}."))
    })?;
    let owner = match is_prompt {
        true => visit.door.owner(&given, SEPARATOR).map(|(member, own)| (member, own.to_owned())),
        false => address::owner_of_uri(&visit.door, &given),
    };
    let manner = Manner { keeps_uris: !is_prompt && owner.is_none(), ..Manner::default() };
    let (member, own) = match owner {
        Some((member, own)) => (Arc::clone(member), own),
        None => {
            let is_app = matches!(message.need, Need::App(_));
            let could_be = |shelf: &Shelf| match () {
                () if is_prompt => shelf.has_prompts,
                () if is_app => shelf.has_apps,
                () => shelf.has_resources,
            };
            (only_one(visit, could_be).await?.ok_or_else(|| not_found(message, &given))?, given)
        }
    };
    let body = edit_params(body, &member.slug, |params| match is_completion {
        true => params.edit("ref", |reference| reference.set(key, quoted(&own))),
        false => params.set(key, quoted(&own)),
    });
    let need = if is_prompt || is_completion {
        message.need.clone()
    } else {
        Need::of_resource(Some(own))
    };
    Ok(Routed { member, message: with_need(message, need), body, manner })
}

fn not_found(message: &Message, given: &str) -> Failure {
    if message.need == Need::Prompts {
        return Failure::new(
            200,
            INVALID_PARAMS,
            "Prompt not found. Use a name from prompts/list.",
        );
    }
    let code = if message.is_stateless { INVALID_PARAMS } else { RESOURCE_NOT_FOUND };
    let why = "Resource not found. Here a URI begins with its application's slug and a plus sign.";
    Failure::new(200, code, why).with_data(json!({ "uri": given }))
}

fn task(
    visit: &Visit,
    message: &Message,
    (id, declares_extension): (&str, bool),
    body: &Bytes,
) -> Result<Routed, Failure> {
    let Some((member, own)) = visit.door.owner(id, ID_SEPARATOR) else {
        return Err(tasks::unknown(message.is_stateless, declares_extension));
    };
    let body = edit_params(body, &member.slug, |params| params.set("taskId", quoted(own)));
    let concerns = Concerns::Task { id: own.to_owned(), declares_extension };
    Ok(Routed::new(member, Message { concerns, ..with_need(message, message.need.clone()) }, body))
}

/// A reply to no application's request goes nowhere.
pub(super) fn reply(visit: &Visit, message: &Message, body: &Bytes) -> Option<Routed> {
    let Concerns::Question { id, is_blank } = &message.concerns else { return None };
    let (member, id) = address::owner_of_question(&visit.door, id)?;
    let body = edited(body, |envelope| {
        envelope.set("id", id.to_string());
        if envelope.get("result").is_some() {
            envelope.edit("result", |result| restore_related_task(result, &member.slug));
        }
    });
    let concerns = Concerns::Question { id, is_blank: *is_blank };
    Some(Routed::new(member, Message { concerns, ..Message::default() }, body))
}

pub(super) fn resumption(visit: &Visit, last_event: &str) -> Result<Routed, Failure> {
    let owner = visit.door.owner(last_event, ID_SEPARATOR);
    let (member, _) =
        owner.ok_or_else(|| Failure::refused(400, "No stream has this Last-Event-ID."))?;
    Ok(Routed::without_body(member))
}

fn edit_params(body: &Bytes, slug: &str, edit: impl FnOnce(&mut Object<'_>)) -> Bytes {
    edited(body, |envelope| {
        envelope.edit("params", |params| {
            edit(params);
            restore_related_task(params, slug);
        });
    })
}

fn restore_related_task(holder: &mut Object<'_>, slug: &str) {
    let related = || holder.object("_meta")?.object(RELATED_TASK_KEY)?.string("taskId");
    let related = related();
    if let Some(own) =
        related.as_deref().and_then(|id| id.strip_prefix(slug)?.strip_prefix(ID_SEPARATOR))
    {
        holder.edit("_meta", |meta| {
            meta.edit(RELATED_TASK_KEY, |task| task.set("taskId", quoted(own)))
        });
    }
}

/// Tells an application's call log of a call whose token the portal itself has refused.
pub(super) async fn log_refused(
    service: &Service,
    current: Current,
    door: &Door,
    token: &Token,
    message: &Message,
    body: &[u8],
    failure: &Failure,
) {
    let Need::Tool(outer) = &message.need else { return };
    let inner = inner_call(door, outer, body).and_then(Result::ok);
    let Some((member, tool)) = door.tool(inner.as_ref().map_or(outer, |(name, _)| name)) else {
        return;
    };
    let Ok(route) = Route::find(service, current, &member.slug).await else { return };
    let message = with_need(message, Need::Tool(tool.to_owned()));
    let recording = record::Recording::new(
        service,
        &route,
        &token.claims,
        &message,
        Instant::now(),
        service.now(),
    );
    record::deny(recording.map(|recording| recording.through(door.id)), failure);
}
