//! Collects calls in memory and writes them in batches, off the request's path.

use std::{
    collections::HashMap,
    mem::{swap, take},
    sync::{Mutex, MutexGuard, PoisonError},
    time::Instant,
};

use serde_json::json;
use toolgate_types::{ServerId, Time, UserId};

use crate::{
    Result, Service,
    mcp::message::{Message, Need},
    oauth::access_token::Claims,
};

/// Past this, calls are counted and dropped, so that a slow database cannot fill the memory.
const MAX_WAITING: usize = 10_000;

struct Entry {
    rs_id: ServerId,
    at: Time,
    user_id: Option<UserId>,
    client_id: String,
    tool: String,
    allowed: bool,
    reason: String,
    duration_ms: i32,
}

#[derive(Default)]
struct Batch {
    entries: Vec<Entry>,
    dropped: HashMap<ServerId, i64>,
}

impl Batch {
    fn column<'a, T>(&'a self, value: impl Fn(&'a Entry) -> T) -> Vec<T> {
        self.entries.iter().map(value).collect()
    }

    fn push(&mut self, entry: Entry) {
        if self.entries.len() < MAX_WAITING {
            self.entries.push(entry);
        } else {
            *self.dropped.entry(entry.rs_id).or_default() += 1;
        }
    }
}

#[derive(Default)]
pub(crate) struct Recorder(Mutex<Batch>);

impl Recorder {
    fn waiting(&self) -> MutexGuard<'_, Batch> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A call under way. It is logged when dropped, however it ends.
pub(super) struct Recording {
    service: Service,
    entry: Entry,
    started: Instant,
}

impl Recording {
    /// `None` for a message that calls nothing, such as a list or a ping.
    pub fn start(
        service: &Service,
        server: ServerId,
        claims: &Claims,
        message: &Message,
        started: Instant,
        allowed: bool,
        reason: &str,
    ) -> Option<Self> {
        let tool = match (&message.need, message.method.as_str()) {
            (Need::Tool(name), _) => name.chars().filter(|c| !c.is_control()).take(200).collect(),
            (_, method @ ("resources/read" | "prompts/get")) => method.to_owned(),
            _ => return None,
        };
        let (user_id, client_id) = (claims.user(), claims.client_id.clone());
        let entry = Entry {
            rs_id: server,
            at: service.now(),
            user_id,
            client_id,
            tool,
            allowed,
            reason: reason.to_owned(),
            duration_ms: 0,
        };
        Some(Self { service: service.clone(), entry, started })
    }

    pub fn deny(&mut self, reason: &str) {
        (self.entry.allowed, self.entry.reason) = (false, reason.to_owned());
    }

    pub fn add(&mut self, outcome: &str) {
        self.entry.reason += &format!(" {outcome}");
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        let entry = Entry {
            client_id: take(&mut self.entry.client_id),
            tool: take(&mut self.entry.tool),
            reason: take(&mut self.entry.reason),
            duration_ms: self.started.elapsed().as_millis().try_into().unwrap_or(i32::MAX),
            ..self.entry
        };
        self.service.recorder().waiting().push(entry);
    }
}

impl Service {
    /// Writes the calls that are waiting. If that fails, they wait for the next time.
    pub async fn flush_calls(&self) -> Result<()> {
        let mut batch = take(&mut *self.recorder().waiting());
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
            &batch.column(|entry| entry.rs_id.0),
            json!(batch.dropped),
            &batch.column(|entry| entry.at),
            batch.column(|entry| entry.user_id.map(|id| id.0)) as _,
            batch.column(|entry| entry.client_id.as_str()) as _,
            batch.column(|entry| entry.tool.as_str()) as _,
            &batch.column(|entry| entry.allowed),
            batch.column(|entry| entry.reason.as_str()) as _,
            &batch.column(|entry| entry.duration_ms)
        );
        let written = self.unless_database_away(async { Ok(written.execute(self.pool()).await?) });
        let Err(error) = written.await.flatten() else { return Ok(()) };
        let mut waiting = self.recorder().waiting();
        swap(&mut *waiting, &mut batch);
        batch.entries.into_iter().for_each(|entry| waiting.push(entry));
        for (server, count) in batch.dropped {
            *waiting.dropped.entry(server).or_default() += count;
        }
        Err(error)
    }
}
