//! Cached decisions that are never stale.
//!
//! Each request first waits for a read of the change feed that began after it arrived. That gives
//! it a [`Current`], without which no cached value can be had. All waiting requests share one read.

mod cache;
mod feed;
mod versions;
mod watchdog;

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

pub(crate) use cache::{Cacheable, Cached, Loaded};
pub(crate) use feed::prune;
use sqlx::PgPool;

use self::{feed::Feed, versions::Versions};
use crate::{Result, Service, Settings};

/// This node's reader of the change feed, and what it has learnt from it.
pub(super) struct Live {
    feed: Feed,
    versions: Arc<Versions>,
    decisions: AtomicU64,
}

impl Live {
    pub fn new(pool: &PgPool, settings: &Settings) -> Self {
        let versions = Arc::new(Versions::new());
        let feed = Feed::start(pool.clone(), Arc::clone(&versions), settings.database_timeout);
        Self { feed, versions, decisions: AtomicU64::new(0) }
    }
}

/// The proof that this node knows of every change committed before the request arrived.
#[derive(Clone, Copy)]
pub(crate) struct Current {
    /// The number of the read of the feed that the request waited for.
    read: u64,
}

impl Service {
    /// This node's cache of the values of type `T`.
    pub(crate) fn cache<T: Cacheable>(&self) -> &cache::Cache<T> {
        self.state()
    }

    /// Waits until this node knows of every change committed so far. It fails within seconds if the
    /// database is unavailable or hangs.
    pub(crate) async fn current(&self) -> Result<Current> {
        self.live().decisions.fetch_add(1, Ordering::Relaxed);
        Ok(Current { read: self.live().feed.next_read().await? })
    }

    /// How many requests have asked for a [`Current`] since the node started.
    pub(super) fn decisions_so_far(&self) -> u64 {
        self.live().decisions.load(Ordering::Relaxed)
    }
}
