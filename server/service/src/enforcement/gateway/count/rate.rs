//! Rate limits that hold across nodes.
//!
//! A limit's window begins with its first call. A node takes a batch of the window's calls from the
//! database, and hands them out from memory, so no more pass than the limit allows. What an idle node
//! still holds is lost, which is why a batch starts small and stays a small part of the limit.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use chrono::TimeDelta;
use quick_cache::sync::Cache;
use toolgate_types::{Per, Time};
use uuid::Uuid;

use super::super::{exchange::Exchange, failure::Failure};
use crate::{
    Result, Service, Settings,
    access::controls::{Limit, pace},
    platform::node_state::NodeState,
};

/// A batch is at most this part of a limit.
const BATCHES: i64 = 25;
/// After this many denials in a window, each further one comes late. A caller that tries again at
/// once then takes little of the node.
const PROMPT_DENIALS: u32 = 20;
pub(super) const DELAY: Duration = Duration::from_millis(50);

/// This node's share of each limit, by its counter and its caller.
struct Shares(Cache<(Uuid, String), Arc<Share>>);

impl NodeState for Shares {
    fn new(_: &Settings) -> Self {
        Self(Cache::new(100_000))
    }
}

#[derive(Default)]
struct Share {
    batch: Mutex<Batch>,
    /// Held while the next batch is fetched, so that one call does it for all.
    fetching: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Batch {
    /// The end of the window that it belongs to.
    ends_at: Time,
    left: i64,
    /// How many calls were asked for with it.
    size: i64,
    /// Whether the window has no more to give.
    is_last: bool,
    denials: u32,
}

enum Draw {
    Taken(Time),
    Spent,
    /// The node must fetch a batch first.
    Empty,
}

impl Batch {
    fn is_spent(&self, now: Time) -> bool {
        now < self.ends_at && self.left == 0 && self.is_last
    }

    fn draw(&mut self, now: Time) -> Draw {
        if now < self.ends_at && self.left > 0 {
            self.left -= 1;
            return Draw::Taken(self.ends_at);
        }
        if self.is_spent(now) { Draw::Spent } else { Draw::Empty }
    }
}

impl Share {
    fn batch(&self) -> MutexGuard<'_, Batch> {
        self.batch.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One limit that counts a call.
struct Counted<'a> {
    limit: &'a Limit,
    subject: &'a str,
    share: Arc<Share>,
}

/// A call's places in its limits. They are given back unless it is kept.
#[derive(Default)]
pub(super) struct Places(Vec<(Arc<Share>, Time)>);

impl Places {
    pub fn keep(mut self) {
        self.0.clear();
    }
}

impl Drop for Places {
    fn drop(&mut self) {
        for (share, window) in &self.0 {
            let mut batch = share.batch();
            batch.left += i64::from(batch.ends_at == *window);
        }
    }
}

/// Counts a call in each limit that covers it, or in none.
pub async fn rate(exchange: &Exchange) -> Result<(), Failure> {
    reserve(exchange).await.map(Places::keep)
}

pub(super) async fn reserve(exchange: &Exchange) -> Result<Places, Failure> {
    let Exchange { service, route, caller, token, .. } = exchange;
    let mut places = Places::default();
    let Some(tool) = exchange.called_tool().filter(|_| !exchange.was_counted) else {
        return Ok(places);
    };
    let counted =
        Vec::from_iter(route.controls.limits_for(tool, &caller.standing.roles).map(|limit| {
            let subject =
                if limit.terms.per == Per::Caller { token.claims.sub.as_str() } else { "" };
            let Shares(shares) = service.state();
            let share = shares.get_or_insert_with(&(limit.counter, subject.to_owned()), || {
                Ok::<_, ()>(Arc::default())
            });
            Counted { limit, subject, share: share.unwrap_or_default() }
        }));
    if counted.is_empty() {
        return Ok(places);
    }
    // A call that one limit is known to deny takes nothing from the others, not even for a moment.
    let now = service.now();
    let spent = counted.iter().filter(|it| it.share.batch().is_spent(now));
    if let Some(longest) = spent.max_by_key(|it| it.share.batch().ends_at) {
        return Err(Box::pin(longest.deny(now)).await);
    }
    for one in &counted {
        let drawn = one.share.batch().draw(now);
        let drawn = match drawn {
            Draw::Empty => Box::pin(one.fetch_and_draw(service)).await?,
            drawn => drawn,
        };
        let Draw::Taken(window) = drawn else {
            drop(places);
            return Err(Box::pin(one.deny(service.now())).await);
        };
        places.0.push((Arc::clone(&one.share), window));
    }
    Ok(places)
}

impl Counted<'_> {
    async fn fetch_and_draw(&self, service: &Service) -> Result<Draw> {
        let _fetching = self.share.fetching.lock().await;
        let now = service.now();
        let (drawn, last_size) = {
            let mut batch = self.share.batch();
            (batch.draw(now), batch.size)
        };
        if !matches!(drawn, Draw::Empty) {
            return Ok(drawn);
        }
        let calls = self.limit.terms.calls;
        let size = (last_size * 2).min(calls / BATCHES).max(1);
        let window = sqlx::query!(
            "INSERT INTO rate_windows AS w (counter, subject, ends_at, taken) VALUES ($1, $2, $4, $5)
             ON CONFLICT (counter, subject) DO UPDATE
             SET ends_at = CASE WHEN w.ends_at > $3 THEN w.ends_at ELSE $4 END,
                 taken = CASE WHEN w.ends_at > $3 THEN w.taken ELSE 0 END + $5
             RETURNING ends_at, taken",
            self.limit.counter,
            self.subject,
            now,
            now + TimeDelta::seconds(self.limit.terms.seconds),
            size
        );
        let window = window.fetch_one(service.pool()).await?;
        let mut batch = self.share.batch();
        let given_back = if batch.ends_at == window.ends_at { batch.left } else { 0 };
        *batch = Batch {
            ends_at: window.ends_at,
            left: given_back + (calls - (window.taken - size)).clamp(0, size),
            size,
            is_last: window.taken >= calls,
            denials: 0,
        };
        Ok(batch.draw(now))
    }

    async fn deny(&self, now: Time) -> Failure {
        let (ends_at, denials) = {
            let mut batch = self.share.batch();
            batch.denials = batch.denials.saturating_add(1);
            (batch.ends_at, batch.denials)
        };
        if denials > PROMPT_DENIALS {
            tokio::time::sleep(DELAY).await;
        }
        let seconds = (ends_at - now).as_seconds_f64().ceil().max(1.0) as u32;
        Failure::over_rate(format!("The limit of {} is reached.", pace(&self.limit.terms)), seconds)
    }
}

pub async fn prune(service: &Service) -> Result<()> {
    // The margin is for a node whose clock is behind.
    sqlx::query!(
        "DELETE FROM rate_windows WHERE ends_at < $1",
        service.now() - TimeDelta::minutes(1)
    )
    .execute(service.pool())
    .await?;
    Ok(())
}
