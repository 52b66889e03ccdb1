//! What one application may use of a node, so that its lists cannot starve the other applications.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError, Weak},
    time::{Duration, Instant},
};

use tokio::sync::{Mutex as Queue, OwnedSemaphorePermit, Semaphore};
use toolgate_types::{Problem, ServerId};

use crate::{Result, Service, Settings, platform::node_state::NodeState};

/// A message of up to this size is held without being counted.
pub(super) const UNCOUNTED_BYTES: usize = 128 << 10;
/// How many bytes of larger messages and of parsed lists the node holds.
const BUDGET_BYTES: usize = 128 << 20;
/// How many larger messages of one application are read at once. The others wait in their sockets.
const READ_AT_ONCE: usize = 2;
/// How fast they are read. Copying them is work for the request threads, which must have time left for
/// other applications.
const BYTES_PER_SECOND: f64 = (200 << 20) as f64;
/// How many lists the node parses at once.
const PARSED_AT_ONCE: usize = 2;
/// How many different lists of one application may wait for a review. Each holds its memory meanwhile.
const AWAITING_REVIEW: usize = 4;
/// How many scans callers' lists can cause in a row, and how soon one more is earned.
const RECHECK_BURST: u32 = 30;
const RECHECK_PERIOD: Duration = Duration::from_secs(60);

type Digest = [u8; 32];

pub(super) struct Quota {
    reading: Arc<Semaphore>,
    /// When the larger messages that have been read are paid for.
    paid_at: Mutex<Instant>,
    /// An application has one list parsed at a time, so it cannot fill the node's queue.
    pub parsing: Arc<Queue<()>>,
    /// Held while a list is compared with the catalog.
    pub reviewing: Arc<Queue<Rechecks>>,
    /// The digests of the lists that wait for that.
    awaiting_review: Mutex<Vec<Weak<Digest>>>,
    /// Held while unknown instructions are stored.
    pub noting: Queue<()>,
    node: Arc<NodeQuota>,
}

struct NodeQuota {
    bytes: Arc<Semaphore>,
    parsing: Arc<Semaphore>,
}

struct Quotas {
    node: Arc<NodeQuota>,
    by_server: Mutex<HashMap<ServerId, Arc<Quota>>>,
}

impl NodeState for Quotas {
    fn new(_: &Settings) -> Self {
        let bytes = Arc::new(Semaphore::new(BUDGET_BYTES));
        let parsing = Arc::new(Semaphore::new(PARSED_AT_ONCE));
        Self { node: Arc::new(NodeQuota { bytes, parsing }), by_server: Mutex::default() }
    }
}

impl Quota {
    pub fn of(service: &Service, server: ServerId) -> Arc<Self> {
        let Quotas { node, by_server } = service.state();
        let new = || {
            Arc::new(Self {
                reading: Arc::new(Semaphore::new(READ_AT_ONCE)),
                paid_at: Mutex::new(Instant::now()),
                parsing: Arc::default(),
                reviewing: Arc::new(Queue::new(Rechecks { all_earned_at: Instant::now() })),
                awaiting_review: Mutex::default(),
                noting: Queue::default(),
                node: Arc::clone(node),
            })
        };
        let mut by_server = by_server.lock().unwrap_or_else(PoisonError::into_inner);
        Arc::clone(by_server.entry(server).or_insert_with(new))
    }

    /// Waits for the right to read a large message.
    pub async fn turn_to_read(self: Arc<Self>) -> Option<OwnedSemaphorePermit> {
        let turn = Arc::clone(&self.reading).acquire_owned().await.ok();
        let paid_at = *self.paid_at.lock().unwrap_or_else(PoisonError::into_inner);
        if paid_at > Instant::now() {
            tokio::time::sleep_until(paid_at.into()).await;
        }
        turn
    }

    /// Like [`Self::take_bytes`], for bytes that are about to be read. They put off the next turn.
    pub fn take_bytes_to_read(&self, bytes: usize) -> Result<OwnedSemaphorePermit> {
        let share = self.take_bytes(bytes)?;
        let mut paid_at = self.paid_at.lock().unwrap_or_else(PoisonError::into_inner);
        *paid_at =
            Instant::now().max(*paid_at) + Duration::from_secs_f64(bytes as f64 / BYTES_PER_SECOND);
        Ok(share)
    }

    /// Waits for the right to keep a thread busy with a list.
    pub async fn turn_to_parse(&self) -> Option<OwnedSemaphorePermit> {
        Arc::clone(&self.node.parsing).acquire_owned().await.ok()
    }

    /// Gives a list a place among those that wait for a review, until the result is dropped. Equal
    /// lists share one place.
    pub fn place_for_review(&self, digest: Digest) -> Option<Arc<Digest>> {
        let mut places = self.awaiting_review.lock().unwrap_or_else(PoisonError::into_inner);
        places.retain(|place| place.strong_count() > 0);
        let shared = places.iter().filter_map(Weak::upgrade).find(|place| **place == digest);
        if shared.is_some() || places.len() == AWAITING_REVIEW {
            return shared;
        }
        let place = Arc::new(digest);
        places.push(Arc::downgrade(&place));
        Some(place)
    }

    /// Takes bytes from the node's budget until the permit is dropped.
    pub fn take_bytes(&self, bytes: usize) -> Result<OwnedSemaphorePermit> {
        let bytes = bytes.try_into().unwrap_or(u32::MAX);
        Arc::clone(&self.node.bytes).try_acquire_many_owned(bytes).map_err(|_| {
            Problem::too_many("This node holds its limit of 128 MiB of large answers.", 1)
        })
    }
}

/// The scans that an application's callers may still cause.
pub(super) struct Rechecks {
    all_earned_at: Instant,
}

impl Rechecks {
    /// Spends one, if there is one. Half are kept for what is `urgent`.
    pub fn spend(&mut self, is_urgent: bool) -> bool {
        let now = Instant::now();
        let usable = if is_urgent { RECHECK_BURST } else { RECHECK_BURST / 2 };
        let after = self.all_earned_at.max(now) + RECHECK_PERIOD;
        let is_left = after <= now + RECHECK_PERIOD * usable;
        if is_left {
            self.all_earned_at = after;
        }
        is_left
    }
}
