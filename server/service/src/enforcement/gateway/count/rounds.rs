//! An upstream of 2026-07-28 asks its questions by ending the call, and the client then calls again with
//! the answers. Those rounds are one call, and a rate limit counts only the first.
//!
//! Each question leaves a credit among the limits' windows, which the round that answers it takes.

use chrono::TimeDelta;
use memchr::memmem;
use serde_json::json;
use uuid::Uuid;

use super::super::exchange::Exchange;
use crate::{
    Result,
    mcp::object::Object,
    platform::crypto::{base64url, sha256},
};

/// How long a question's answer may take.
const PATIENCE: TimeDelta = TimeDelta::minutes(15);

/// If the call answers an upstream's question, a hash of the state that came with that.
pub(super) fn later_round(body: &[u8]) -> Option<Vec<u8>> {
    memmem::find(body, b"inputResponses").or_else(|| memmem::find(body, b"requestState"))?;
    let envelope = Object::parse(str::from_utf8(body).ok()?)?;
    let params = envelope.object("params")?;
    params.get("inputResponses").or(params.get("requestState"))?;
    Some(sha256(params.string("requestState").unwrap_or_default()))
}

fn is_limited(exchange: &Exchange) -> bool {
    let Exchange { route, caller, .. } = exchange;
    exchange.called_tool().is_some_and(|tool| {
        route.controls.limits_for(tool, &caller.standing.roles).next().is_some()
    })
}

fn credit(exchange: &Exchange, round: &[u8]) -> String {
    let parts =
        json!([exchange.route.server.id, exchange.token.claims.sub, exchange.called_tool(), round]);
    base64url(sha256(parts.to_string()))
}

/// Notes that the upstream has ended a call with a question, and with this `state`.
pub async fn expect_answer(exchange: &Exchange, state: Option<&str>) -> Result<()> {
    if is_limited(exchange) {
        sqlx::query!(
            "INSERT INTO rate_windows AS w (counter, subject, ends_at, taken) VALUES ($1, $2, $3, 1)
             ON CONFLICT (counter, subject) DO UPDATE SET ends_at = $3, taken = w.taken + 1",
            Uuid::nil(),
            credit(exchange, &sha256(state.unwrap_or_default())),
            exchange.service.now() + PATIENCE
        )
        .execute(exchange.service.pool())
        .await?;
    }
    Ok(())
}

/// Whether the limits have counted this call in an earlier round. Each question gives one `true`.
pub async fn was_counted(exchange: &Exchange, body: &[u8]) -> Result<bool> {
    let Some(round) = is_limited(exchange).then(|| later_round(body)).flatten() else {
        return Ok(false);
    };
    let taken = sqlx::query!(
        "UPDATE rate_windows SET taken = taken - 1 WHERE counter = $1 AND subject = $2 AND taken > 0 AND ends_at > $3",
        Uuid::nil(),
        credit(exchange, &round),
        exchange.service.now()
    );
    Ok(Box::pin(taken.execute(exchange.service.pool())).await?.rows_affected() == 1)
}
