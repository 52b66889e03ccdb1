//! Allows or denies a message. This reads no clock and no database, and rests on the same
//! `Policy::decide` and `Controls::judge` as the simulator and the previews.

use std::{collections::BTreeSet, sync::Arc};

use bytes::Bytes;
use http::{HeaderMap, request::Parts};
use serde_json::json;
use toolgate_types::{Otherwise, Problem};

use super::{
    Response,
    exchange::Exchange,
    failure::{self, Failure, Reason},
    route::Route,
};
use crate::{
    access::{
        approvals::call::MAX_ARGUMENT_BYTES,
        controls::{self, Holder, Ruling},
        policy::{Allowed, Denied},
    },
    enforcement::token::Caller,
    mcp::{arguments::Arguments, message::Need, mirrored},
};

/// Rules are tried on a larger body off the threads that serve other calls.
const INLINE_BYTES: usize = 64 << 10;

/// A call that may run once a person has said yes.
pub(super) struct Ask {
    pub ruling: Ruling,
    /// In their canonical form.
    pub arguments: String,
}

/// Decides on an exchange as it stands. Returns the scope that allows it, if it needs one.
pub(super) fn exchange(exchange: &Exchange) -> Result<Option<String>, Failure> {
    let Exchange { route, caller, message, .. } = exchange;
    // A caller may always stop a task of their own.
    if message.method == "tasks/cancel" {
        return Ok(None);
    }
    let scope = decide(route, caller, &message.need)
        .map_err(|it| it.with_form(|| exchange.request_form()))?;
    exchange.portal.iter().try_for_each(|via| via.keep_to_reading(&message.need))?;
    Ok(scope.map(str::to_owned))
}

/// Applies the rules that cover a call, once its scopes have allowed it.
pub(super) async fn arguments(
    exchange: &Exchange,
    request: &Parts,
    body: Option<&Bytes>,
) -> Result<Option<Ask>, Failure> {
    let Exchange { route, caller, token, .. } = exchange;
    let is_covered =
        |tool: &&str| route.controls.rules_for(tool, &caller.standing.roles).next().is_some();
    let Some((tool, body)) = exchange.called_tool().filter(is_covered).zip(body) else {
        return Ok(None);
    };
    let is_agent = token.claims.user().is_none();
    if body.len() <= INLINE_BYTES {
        return by_rules(
            route,
            Holder { roles: &caller.standing.roles, is_agent },
            tool,
            &request.headers,
            body,
        );
    }
    let (route, caller) = (Arc::clone(route), Arc::clone(caller));
    let (tool, headers, body) = (tool.to_owned(), request.headers.clone(), body.clone());
    let judged = tokio::task::spawn_blocking(move || {
        by_rules(&route, Holder { roles: &caller.standing.roles, is_agent }, &tool, &headers, &body)
    });
    judged.await.map_err(Problem::internal)?
}

fn by_rules(
    route: &Route,
    holder: Holder<'_>,
    tool: &str,
    headers: &HeaderMap,
    body: &[u8],
) -> Result<Option<Ask>, Failure> {
    let unreadable = |ambiguous| Failure::denial(Reason::Rule, controls::unreadable(&ambiguous));
    let arguments = Arguments::of_call(body).map_err(unreadable)?;
    mirrored::check_agreement(
        headers,
        route.mirrored.get(tool).map_or(&[], Vec::as_slice),
        &arguments,
    )?;
    let Some(ruling) = route.controls.judge(tool, holder, &arguments).map_err(unreadable)? else {
        return Ok(None);
    };
    let why = match ruling.outcome {
        Otherwise::Deny => format!("This call is denied. {}", ruling.reasons.concat()),
        _ if arguments.byte_count() > MAX_ARGUMENT_BYTES => {
            "This call needs a person's yes, and its arguments are over the limit of 256 KiB that they can be shown.".to_owned()
        }
        _ => return Ok(Some(Ask { arguments: arguments.canonical(), ruling })),
    };
    Err(Failure::denial(Reason::Rule, why))
}

/// Decides by the token's scopes. If those fall short but the caller's roles would do, the failure
/// asks the client to authorize again with the missing scope.
pub(super) fn decide<'a>(
    route: &'a Route,
    caller: &Caller,
    need: &Need,
) -> Result<Option<&'a str>, Failure> {
    let denied = match by_scopes(route, need, &caller.scopes) {
        Ok(Allowed::Public) => return Ok(None),
        Ok(Allowed::ByScope(scope)) => return Ok(Some(scope)),
        Err(denied) => denied,
    };
    let what = match need {
        Need::Resources | Need::App(_) => "Reading resources",
        Need::Prompts => "Using prompts",
        Need::Tool(_) | Need::Task(_) | Need::Token => "This tool",
    };
    if let Ok(Allowed::ByScope(scope)) = by_scopes(route, need, &caller.standing.role_scopes) {
        let scopes: Vec<_> = caller.scopes.iter().map(String::as_str).chain([scope]).collect();
        let message = format!(
            "{what} needs {scope}, which has not been approved for this client. Authorize again."
        );
        return Err(Failure::step_up(message, &scopes.join(" ")));
    }
    let (reason, why) = match (denied, need) {
        (Denied::NeedsOneOf(scopes), _) => {
            let scopes = scopes.join(" or ");
            return Err(Failure::lacks_a_role(format!(
                "{what} needs {scopes}, which no role of the caller gives."
            )));
        }
        (Denied::Held, _) => {
            (Reason::Held, "has changed, and is held until an admin approves it".to_owned())
        }
        (_, Need::Resources | Need::App(_) | Need::Prompts) => {
            (Reason::NoRole, "has not been opened to anyone by an admin".to_owned())
        }
        (Denied::Unmapped | Denied::NotLaunched, _) => {
            (Reason::UnknownTool, "is unknown, or an admin has not opened it to anyone".to_owned())
        }
    };
    Err(Failure::denial(reason, format!("{what} {why}.")))
}

/// Whether a caller who holds these scopes may have what is needed.
pub(super) fn by_scopes<'a>(
    route: &'a Route,
    need: &Need,
    held: &BTreeSet<String>,
) -> Result<Allowed<'a>, Denied<'a>> {
    let tool = |name: &String| route.policy.decide(name, held);
    match need {
        Need::Token => Ok(Allowed::Public),
        Need::Tool(name) => tool(name),
        Need::Task(tools) => {
            tools.iter().map(tool).reduce(Result::and).unwrap_or(Err(Denied::Unmapped))
        }
        Need::App(uri) => {
            let linking = route.apps.get(uri).into_iter().flatten();
            linking.map(tool).fold(route.resources.decide(held), Result::or)
        }
        Need::Resources => route.resources.decide(held),
        Need::Prompts => route.prompts.decide(held),
    }
}

/// The answer to a list of a family that is closed to the caller. Clients ask for these lists
/// unbidden, and some give up on a server that refuses.
pub(super) fn empty_list(exchange: &Exchange, failure: &Failure) -> Option<Response> {
    let key = match exchange.message.method.as_str() {
        _ if failure.reason().is_none() || exchange.resumes_after.is_some() => return None,
        "resources/list" => "resources",
        "resources/templates/list" => "resourceTemplates",
        "prompts/list" => "prompts",
        _ => return None,
    };
    let mut result = json!({ key: [] });
    if exchange.message.is_stateless {
        result["cacheScope"] = json!("private");
        result["ttlMs"] = json!(0);
    }
    Some(failure::json_response(exchange.addressee().result(result)))
}
