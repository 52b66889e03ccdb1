//! The checks on a gateway request, in the order they run. Nothing reaches the upstream before
//! the last has passed.

use std::{collections::BTreeSet, sync::Arc, time::Instant};

use bytes::Bytes;
use http::{Method, request::Parts};
use serde_json::Value;

use super::{failure::Failure, recording::Recording, route::Route};
use crate::{
    Result, Service,
    access::policy::{Allowed, Denied},
    enforcement::token::{Caller, Token},
    mcp::message::{Message, Need},
    oauth::{
        ErrorCode,
        clients::connection_log::{self, Attempt, without_secrets},
    },
    platform::live::Cached,
};

/// A request that has passed every check, and may be forwarded to the upstream.
pub(super) struct Exchange {
    pub service: Service,
    pub route: Arc<Cached<Route>>,
    pub token: Token,
    pub caller: Arc<Caller>,
    pub message: Message,
    /// The call's record, which is written to the call log when the exchange is dropped.
    pub recording: Option<Recording>,
}

/// Runs the checks, and returns the exchange with the request's body. `id` is set to the JSON-RPC
/// id once that is parsed, so that an error response can carry it.
pub(super) async fn admit(
    service: &Service,
    slug: &str,
    request: &Parts,
    token: Option<&str>,
    body: impl Future<Output = Result<Bytes>>,
    id: &mut Value,
) -> Result<(Exchange, Bytes), Failure> {
    let started = Instant::now();
    let presented = token.is_some();
    let token = Token::verify(service, token.unwrap_or_default()).await?;
    // The body is read before the policy is, so that a client cannot send its body slowly to be
    // decided under an old policy.
    let body = match token.is_some() && request.method == Method::POST {
        true => Some(body.await?),
        false => None,
    };
    let current = service.current().await?;
    let route = Route::find(service, current, slug).await?;
    let token = match token.filter(|token| token.claims.aud == route.server.resource_url) {
        Some(token) => {
            let decision = token.decide(service, current).await?;
            (!decision.key_withdrawn).then_some((token, decision))
        }
        None => None,
    };
    if let Some(origin) = route.foreign_origin(service, &request.headers) {
        let why = format!(
            "Pages from {} may not call this server. An admin can add it to allowed_origins.",
            without_secrets(&origin)
        );
        let attempt = Attempt {
            server: Some(route.server.id),
            client_id: token.as_ref().map(|(token, _)| token.claims.client_id.as_str()),
            params: None,
        };
        Box::pin(connection_log::record(service, attempt, &ErrorCode::AccessDenied.because(&why)))
            .await;
        return Err(Failure::refused(403, why));
    }
    let (token, decision) = token.ok_or_else(|| match presented {
        true => Failure::invalid_token("The token has expired, or is not for this server."),
        false => Failure::no_token(),
    })?;

    let message = match &body {
        Some(body) => Message::parse(&request.headers, body, id),
        None => Ok(Message::without_body()),
    };
    let caller = decision.caller(route.server.id).cloned();
    let record = |allowed, reason: &str| {
        Recording::start(
            service,
            route.server.id,
            &token.claims,
            message.as_ref().ok()?,
            started,
            allowed,
            reason,
        )
    };
    let denied = |failure: Failure| {
        record(false, &failure.message);
        failure
    };
    let caller = caller.map_err(|refusal| denied(Failure::invalid_token(refusal.to_string())))?;
    let need = message.as_ref().map_or(&Need::Token, |message| &message.need);
    let recording = match decide(&route, &caller, need).map_err(denied)? {
        Some(scope) => record(true, &["Allowed by ", scope, "."].concat()),
        None => record(true, "The tool is public."),
    };
    let service = service.clone();
    let message = message?;
    Ok((Exchange { service, route, token, caller, message, recording }, body.unwrap_or_default()))
}

/// Decides whether the caller may do what a message needs. Returns the scope that allows it, or
/// `None` if no scope is needed.
pub(super) fn decide<'a>(
    route: &'a Route,
    caller: &Caller,
    need: &Need,
) -> Result<Option<&'a str>, Failure> {
    match need {
        Need::Token => Ok(None),
        Need::Tool(name) => {
            check_scopes("This tool", caller, |scopes| route.policy.decide(name, scopes))
        }
        Need::Resources => {
            check_scopes("Reading resources", caller, |scopes| route.resources.decide(scopes))
        }
        Need::Prompts => {
            check_scopes("Using prompts", caller, |scopes| route.prompts.decide(scopes))
        }
    }
}

/// Applies `decide` to the token's scopes. If those fall short but the caller's roles would do, the
/// denial asks the client to authorize again with the missing scope.
fn check_scopes<'a>(
    what: &str,
    caller: &Caller,
    decide: impl Fn(&BTreeSet<String>) -> Result<Allowed<'a>, Denied<'a>>,
) -> Result<Option<&'a str>, Failure> {
    let denied = match decide(&caller.scopes) {
        Ok(Allowed::Public) => return Ok(None),
        Ok(Allowed::ByScope(scope)) => return Ok(Some(scope)),
        Err(denied) => denied,
    };
    let why = match (denied, decide(&caller.standing.role_scopes)) {
        (_, Ok(Allowed::ByScope(scope))) => {
            let scopes: Vec<_> = caller.scopes.iter().map(String::as_str).chain([scope]).collect();
            let message = format!(
                "{what} needs {scope}, which has not been approved for this client. Authorize \
                 again."
            );
            return Err(Failure::step_up(message, &scopes.join(" ")));
        }
        (Denied::NeedsOneOf(scopes), _) => {
            format!("needs {}, which no role of the caller gives", scopes.join(" or "))
        }
        (Denied::Held, _) => "has changed, and is held until an admin approves it".to_owned(),
        (Denied::Unmapped | Denied::NotLaunched, _) => {
            "is unknown, or an admin has not opened it to anyone".to_owned()
        }
    };
    Err(Failure::refused(403, format!("{what} {why}.")))
}
