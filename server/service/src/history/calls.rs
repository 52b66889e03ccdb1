//! The call log. Calls are collected in memory and written in batches, off the request's path.

use std::{
    collections::HashMap,
    mem::{swap, take},
    sync::{Mutex, MutexGuard, PoisonError},
};

use chrono::TimeDelta;
use serde_json::json;
use toolgate_types::{ServerId, Time, UserId};

use super::column;
use crate::{Result, Service, Settings, platform::node_state::NodeState};

const PRUNED_AT_ONCE: i64 = 50_000;
/// The most calls that wait to be written. Further ones are counted and dropped, so that a slow
/// database cannot fill the memory.
const MAX_WAITING: usize = 10_000;

/// One row of the call log.
pub(crate) struct CallRecord {
    pub rs_id: ServerId,
    pub at: Time,
    pub user_id: Option<UserId>,
    pub client_id: String,
    pub tool: String,
    pub allowed: bool,
    pub reason: String,
    pub duration_ms: i32,
}

#[derive(Default)]
struct Batch {
    entries: Vec<CallRecord>,
    dropped: HashMap<ServerId, i64>,
}

impl Batch {
    fn push(&mut self, entry: CallRecord) {
        if self.entries.len() < MAX_WAITING {
            self.entries.push(entry);
        } else {
            *self.dropped.entry(entry.rs_id).or_default() += 1;
        }
    }
}

/// The calls that this node has not written yet.
struct Queue(Mutex<Batch>);

impl NodeState for Queue {
    fn new(_: &Settings) -> Self {
        Self(Mutex::default())
    }
}

impl Queue {
    fn waiting(&self) -> MutexGuard<'_, Batch> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Queues a call for the next [`flush`].
pub(crate) fn record(service: &Service, call: CallRecord) {
    service.state::<Queue>().waiting().push(call);
}

/// Writes the calls that are waiting. If that fails, they wait for the next time.
pub async fn flush(service: &Service) -> Result<()> {
    let mut batch = take(&mut *service.state::<Queue>().waiting());
    if batch.entries.is_empty() && batch.dropped.is_empty() {
        return Ok(());
    }
    let written = sqlx::query!(
        "WITH counted AS (
             UPDATE gateways SET calls_dropped = calls_dropped + lost.value::bigint
             FROM jsonb_each_text($2) AS lost WHERE rs_id = lost.key::uuid
         ), batch AS (
             SELECT * FROM unnest($1::uuid[], $3::timestamptz[], $4::uuid[], $5::text[],
                                  $6::text[], $7::boolean[], $8::text[], $9::integer[])
                 AS batch (rs_id, at, user_id, client_id, tool, allowed, reason, duration_ms)
         ), latest AS (
             INSERT INTO last_calls AS l (user_id, rs_id, client_id, at)
             SELECT user_id, rs_id, client_id, max(at) FROM batch WHERE user_id IS NOT NULL
             GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
             ON CONFLICT (user_id, rs_id, client_id) DO UPDATE SET at = greatest(l.at, excluded.at)
         )
         INSERT INTO calls (rs_id, at, user_id, client_id, tool, allowed, reason, duration_ms)
         SELECT * FROM batch",
        &column(&batch.entries, |entry| entry.rs_id.0),
        json!(batch.dropped),
        &column(&batch.entries, |entry| entry.at),
        column(&batch.entries, |entry| entry.user_id.map(|id| id.0)) as _,
        column(&batch.entries, |entry| entry.client_id.as_str()) as _,
        column(&batch.entries, |entry| entry.tool.as_str()) as _,
        &column(&batch.entries, |entry| entry.allowed),
        column(&batch.entries, |entry| entry.reason.as_str()) as _,
        &column(&batch.entries, |entry| entry.duration_ms)
    );
    let written =
        service.unless_database_away(async { Ok(written.execute(service.pool()).await?) });
    let Err(error) = written.await.flatten() else { return Ok(()) };
    let mut waiting = service.state::<Queue>().waiting();
    swap(&mut *waiting, &mut batch);
    batch.entries.into_iter().for_each(|entry| waiting.push(entry));
    for (server, count) in batch.dropped {
        *waiting.dropped.entry(server).or_default() += count;
    }
    Err(error)
}

/// Deletes the calls that are older than the operator wants to keep.
pub(crate) async fn prune(service: &Service) -> Result<()> {
    loop {
        let pruned = sqlx::query!(
            "DELETE FROM calls WHERE seq IN (
                 SELECT seq FROM calls WHERE at < $1 LIMIT $2 FOR UPDATE SKIP LOCKED)",
            service.now() - TimeDelta::days(service.settings().call_log_days.into()),
            PRUNED_AT_ONCE
        );
        if pruned.execute(service.pool()).await?.rows_affected() < PRUNED_AT_ONCE.unsigned_abs() {
            return Ok(());
        }
    }
}
