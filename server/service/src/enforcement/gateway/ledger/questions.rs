//! The requests that an upstream makes of a client, such as "Delete this?". The reply is a request
//! of its own, and must not finish a call that is no longer allowed.

use std::time::Duration;

use serde_json::{Value, json};
use toolgate_types::Time;

use super::{super::exchange::Exchange, Session};
use crate::{Result, mcp::message::id_text, platform::crypto::sha256};

/// How often a cut is written before the gateway gives up. Each try rides out a short stall.
const CUT_TRIES: usize = 60;

/// Whose move it is in a call.
pub enum Turn {
    /// A question of the server's is open.
    Client,
    /// The server owes the answer, since this moment if it had asked something.
    Server(Option<Time>),
}

/// Notes a request, before the client sees it. A resumed stream may repeat any of the session's
/// requests, so it neither changes what is known of one nor says whose it is.
pub async fn ask(exchange: &Exchange, method: &str, id: &Value) -> Result<()> {
    let Exchange { service, message, caller, .. } = exchange;
    let session = Session::of(exchange);
    let is_resumed = exchange.resumes_after.is_some();
    sqlx::query!(
        "INSERT INTO server_requests
             (rs_id, subject, session, request, call_id, is_for_a_call, need, role_scopes, asked_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
         ON CONFLICT (rs_id, subject, session, request) DO UPDATE
         SET call_id = $5, is_for_a_call = $6, need = $7, role_scopes = $8, asked_at = $9,
             answered_at = NULL
         WHERE NOT $10",
        session.server,
        session.subject,
        session.id,
        sha256(id_text(id)),
        (!message.id.is_null() && !is_resumed).then_some(exchange.call_id),
        method != "roots/list",
        json!(message.need),
        &Vec::from_iter(caller.standing.role_scopes.iter().cloned()),
        service.now(),
        is_resumed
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
    let need = json!(exchange.message.need);
    let cut_at = service.now();
    async move {
        let write = || async {
            let cut = sqlx::query!(
                "INSERT INTO cut_calls (rs_id, subject, session, call_id, need, started_at, cut_at)
                 VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING",
                session.server,
                session.subject,
                session.id,
                call_id,
                need,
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
