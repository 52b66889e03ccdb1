//! Decides whether a client's reply may reach the server that asked.

use chrono::TimeDelta;
use serde_json::Value;
use sqlx::types::Json;
use toolgate_types::Time;
use uuid::Uuid;

use super::{
    super::{
        decide::decide,
        exchange::Exchange,
        failure::{Failure, Reason},
    },
    Session, questions,
};
use crate::{
    Result,
    history::calls,
    mcp::message::{Need, id_text},
    platform::crypto::sha256,
};

/// For how long after a cut a question may still be that call's. A server is free to ignore the
/// cancellation, work on, and ask later.
const AFTERMATH: TimeDelta = TimeDelta::hours(1);

struct Question {
    call_id: Option<Uuid>,
    is_for_a_call: bool,
    need: Json<Need>,
    role_scopes: Vec<String>,
    asked_at: Time,
}

struct Cut {
    call_id: Uuid,
    need: Json<Need>,
    started_at: Time,
    cut_at: Time,
}

/// Refuses a reply unless the call that asked may still go on.
pub async fn admit(exchange: &Exchange, id: &Value, is_blank: bool) -> Result<(), Failure> {
    let session = Session::of(exchange);
    let question = sqlx::query_as!(
        Question,
        r#"SELECT call_id, is_for_a_call, need AS "need: Json<Need>", role_scopes, asked_at
           FROM server_requests WHERE rs_id = $1 AND subject = $2 AND session = $3 AND request = $4"#,
        session.server,
        session.subject,
        session.id,
        sha256(id_text(id))
    );
    let ended = || {
        let why = "The call that asked may have been ended, so this reply was not passed on. \
                   Connect again if this goes on.";
        Failure::denial(Reason::CallEnded, why)
    };
    let Some(question) = question.fetch_optional(exchange.service.pool()).await? else {
        let is_harmless = is_blank || !could_be_a_guess(exchange, &session).await?;
        return if is_harmless { Ok(()) } else { Err(ended()) };
    };
    // Even if the reply is refused, the client has done its part, and the server's clock runs again.
    questions::settle(exchange, id).await?;
    let cuts = cuts(exchange, &session, question.asked_at - AFTERMATH).await?;
    let has_ended = match question.call_id {
        Some(call) => cuts.iter().any(|cut| cut.call_id == call),
        None => may_have_ended(exchange, &question, &cuts).await?,
    };
    if has_ended {
        return Err(ended());
    }
    decide(&exchange.route, &exchange.caller, &question.need).map(drop)
}

/// For a question that does not say which call it is for, whether it could be for one that is no
/// longer allowed.
async fn may_have_ended(exchange: &Exchange, question: &Question, cuts: &[Cut]) -> Result<bool> {
    let Exchange { service, route, caller, .. } = exchange;
    let has_lost_a_scope =
        question.role_scopes.iter().any(|it| !caller.standing.role_scopes.contains(it));
    let ran_then = |cut: &Cut| (cut.started_at..=cut.cut_at).contains(&question.asked_at);
    if has_lost_a_scope || cuts.iter().any(ran_then) {
        return Ok(true);
    }
    let earlier = Vec::from_iter(cuts.iter().filter(|cut| cut.cut_at < question.asked_at));
    if earlier.is_empty() || !question.is_for_a_call {
        return Ok(false);
    }
    if earlier.iter().any(|cut| decide(route, caller, &cut.need).is_err()) {
        return Ok(true);
    }
    // A person who tries again after a time-out must be able to answer.
    let Some(session) = exchange.session_key() else { return Ok(true) };
    if calls::runs_in(service, session, question.asked_at).await? {
        return Ok(false);
    }
    // The call may be on another node, which has not written it yet.
    tokio::time::sleep(calls::FLUSH_PERIOD * 2).await;
    Ok(!calls::runs_in(service, session, question.asked_at).await?)
}

async fn cuts(exchange: &Exchange, session: &Session, since: Time) -> Result<Vec<Cut>> {
    let cuts = sqlx::query_as!(
        Cut,
        r#"SELECT call_id, need AS "need: Json<Need>", started_at, cut_at FROM cut_calls
           WHERE rs_id = $1 AND subject = $2 AND session = $3 AND cut_at >= $4"#,
        session.server,
        session.subject,
        session.id,
        since
    );
    Ok(cuts.fetch_all(exchange.service.pool()).await?)
}

/// Whether a reply to no known request could still reach one: under another spelling of its id, after
/// its stream was cut, or because it is another caller's and there is no session to tell them apart.
async fn could_be_a_guess(exchange: &Exchange, session: &Session) -> Result<bool> {
    let could = sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM server_requests WHERE rs_id = $1 AND subject = $2)
               OR EXISTS (SELECT FROM cut_calls WHERE rs_id = $1 AND subject = $2)
               OR EXISTS (SELECT FROM server_requests
                          WHERE rs_id = $1 AND session = '' AND answered_at IS NULL) AS "could!""#,
        session.server,
        session.subject
    );
    Ok(could.fetch_one(exchange.service.pool()).await?)
}
