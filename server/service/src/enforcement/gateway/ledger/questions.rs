//! The requests that an upstream makes of a client, such as "Delete this?". The reply is a request
//! of its own, and must not finish a call that is no longer allowed.

use std::time::Duration;

use serde_json::{Value, json};
use sqlx::types::Json;
use toolgate_types::Time;

use super::{
    super::{
        decide::decide,
        exchange::Exchange,
        failure::{Failure, Reason},
    },
    Session,
};
use crate::{
    Result,
    mcp::message::{Need, id_text},
    platform::crypto::sha256,
};

/// How often a cut is written before the gateway gives up. Each try rides out a short stall.
const CUT_TRIES: usize = 60;

/// Whose move it is in a call.
pub enum Turn {
    /// A question of the server's is open.
    Client,
    /// The server owes the answer, since this moment if it had asked something.
    Server(Option<Time>),
}

/// Notes a request, before the client sees it.
pub async fn ask(exchange: &Exchange, id: &Value) -> Result<()> {
    let Exchange { service, message, caller, .. } = exchange;
    let session = Session::of(exchange);
    sqlx::query!(
        "INSERT INTO server_requests
             (rs_id, subject, session, request, call_id, need, role_scopes, asked_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
         ON CONFLICT (rs_id, subject, session, request) DO UPDATE
         SET call_id = $5, need = $6, role_scopes = $7, asked_at = $8, answered_at = NULL",
        session.server,
        session.subject,
        session.id,
        sha256(id_text(id)),
        (!message.id.is_null()).then_some(exchange.call_id),
        json!(message.need),
        &Vec::from_iter(caller.standing.role_scopes.iter().cloned()),
        service.now()
    )
    .execute(service.pool())
    .await?;
    Ok(())
}

/// Notes that a request needs no reply any more.
pub async fn settle(exchange: &Exchange, id: &Value) -> Result<()> {
    let session = Session::of(exchange);
    sqlx::query!(
        "UPDATE server_requests SET answered_at = $5
         WHERE rs_id = $1 AND subject = $2 AND session = $3 AND request = $4 AND answered_at IS NULL",
        session.server,
        session.subject,
        session.id,
        sha256(id_text(id)),
        exchange.service.now()
    )
    .execute(exchange.service.pool())
    .await?;
    Ok(())
}

/// Refuses a reply unless the call that asked may still go on.
///
/// A request on the session's own stream does not say which call it is for. Its reply is refused if
/// the caller has lost any scope since, or if a call that ran at the time has been cut.
pub async fn admit_reply(exchange: &Exchange, id: &Value, is_blank: bool) -> Result<(), Failure> {
    let Exchange { service, route, caller, .. } = exchange;
    let session = Session::of(exchange);
    let request = sha256(id_text(id));
    let asked = sqlx::query!(
        r#"SELECT need AS "need: Json<Need>", role_scopes, call_id IS NULL AS "is_untied!",
                  EXISTS (SELECT FROM cut_calls c
                          WHERE (c.rs_id, c.subject, c.session) = (r.rs_id, r.subject, r.session)
                            AND coalesce(c.call_id = r.call_id,
                                         r.asked_at BETWEEN c.started_at AND c.cut_at)) AS "is_cut!"
           FROM server_requests r
           WHERE rs_id = $1 AND subject = $2 AND session = $3 AND request = $4"#,
        session.server,
        session.subject,
        session.id,
        request
    );
    let ended = || {
        Failure::denial(
            Reason::CallEnded,
            "The call that asked has ended, so this reply was not passed on.",
        )
    };
    let Some(asked) = asked.fetch_optional(service.pool()).await? else {
        let is_harmless = is_blank || !could_be_a_guess(exchange, &session).await?;
        return if is_harmless { Ok(()) } else { Err(ended()) };
    };
    let has_lost_a_scope =
        asked.role_scopes.iter().any(|it| !caller.standing.role_scopes.contains(it));
    if asked.is_cut || asked.is_untied && has_lost_a_scope {
        return Err(ended());
    }
    decide(route, caller, &asked.need)?;
    Ok(settle(exchange, id).await?)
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

/// Tells whose move it is, by the call's own questions and those on its session's stream.
pub async fn turn(exchange: &Exchange) -> Result<Turn> {
    let session = Session::of(exchange);
    let asked = sqlx::query!(
        "SELECT bool_or(answered_at IS NULL) AS is_open, max(answered_at) AS answered_at
         FROM server_requests
         WHERE rs_id = $1 AND subject = $2 AND session = $3 AND coalesce(call_id = $4, asked_at >= $5)",
        session.server,
        session.subject,
        session.id,
        exchange.call_id,
        exchange.started_at
    );
    let asked = asked.fetch_one(exchange.service.pool()).await?;
    Ok(if asked.is_open == Some(true) { Turn::Client } else { Turn::Server(asked.answered_at) })
}

/// Notes that the gateway has ended a call, so that every node refuses replies to its requests. The
/// database may be the very cause, so this goes on trying for minutes.
pub fn close(exchange: &Exchange) -> impl Future<Output = ()> + use<> {
    let session = Session::of(exchange);
    let service = exchange.service.clone();
    let Exchange { call_id, started_at, .. } = *exchange;
    let cut_at = service.now();
    async move {
        let write = || async {
            let cut = sqlx::query!(
                "INSERT INTO cut_calls (rs_id, subject, session, call_id, started_at, cut_at)
                 VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING",
                session.server,
                session.subject,
                session.id,
                call_id,
                started_at,
                cut_at
            );
            Ok(cut.execute(service.pool()).await?)
        };
        for _ in 0..CUT_TRIES {
            if service.riding_out_a_stall(write).await.is_ok() {
                return;
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }
}
