//! Cached decisions that are never stale.
//!
//! Each request first waits for a read of the change feed that began after it arrived. That gives
//! it a [`Current`], without which no cached value can be had. All waiting requests share one read.

mod cache;
mod feed;
mod versions;
mod watchdog;

use std::{sync::Arc, time::Duration};

pub(crate) use cache::{Cache, Cached, Loaded};
pub(crate) use feed::prune;
use sqlx::PgPool;
use toolgate_types::ServerId;

use self::{feed::Feed, versions::Versions};
use crate::{
    Result, Service, Settings,
    enforcement::{gateway::Route, sdk::Credentials, token::Judged},
    oauth::Agent,
};

pub(crate) struct Live {
    feed: Feed,
    versions: Arc<Versions>,
    /// See [`Settings::database_patience`].
    pub patience: Duration,
    /// By the token's hash.
    pub tokens: Cache<[u8; 32], Judged>,
    pub credentials: Cache<ServerId, Credentials>,
    /// By slug.
    pub routes: Cache<String, Route>,
    /// By client id.
    pub agents: Cache<String, Agent>,
    /// Holds for as long as the keyring is up to date.
    pub keyring: Cache<(), ()>,
}

impl Live {
    pub fn new(pool: &PgPool, settings: &Settings) -> Self {
        let (versions, patience) = (Arc::new(Versions::new()), settings.database_patience);
        Self {
            feed: Feed::start(pool.clone(), Arc::clone(&versions), patience),
            versions,
            patience,
            tokens: Cache::new(settings.token_cache, Judged::weight),
            credentials: Cache::new(10_000, |_| 1),
            routes: Cache::new(200_000, Route::weight),
            agents: Cache::new(10_000, Agent::weight),
            keyring: Cache::new(100, |()| 1),
        }
    }
}

/// The proof that this node knows of every change committed before the request arrived.
#[derive(Clone, Copy)]
pub(crate) struct Current {
    /// Which read of the feed it was.
    read: u64,
}

impl Service {
    /// Fails within seconds if the database is away, or hangs.
    pub(crate) async fn current(&self) -> Result<Current> {
        Ok(Current { read: self.live().feed.next_read().await? })
    }
}
