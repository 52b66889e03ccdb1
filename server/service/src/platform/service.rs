//! The running service: its settings, its database and what it holds in memory.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use sqlx::PgPool;
use tokio_util::sync::CancellationToken;
use toolgate_types::Time;

use super::{
    crypto::{Passwords, SecretKey},
    live::Live,
    node_state::{NodeState, StateList},
    outbound::Outbound,
};
use crate::{PublicUrl, Result, Settings};

/// A handle to the running service. It is cheap to clone, and each request has a clone.
#[derive(Clone)]
pub struct Service(Arc<Shared>);

struct Shared {
    pool: PgPool,
    settings: Settings,
    live: Live,
    passwords: Passwords,
    outbound: Outbound,
    states: StateList,
    shutdown: CancellationToken,
    is_out_of_time: AtomicBool,
}

impl Service {
    /// Expects a database that has been migrated. `workflows::node::open` migrates it, calls this,
    /// and does the rest of the start-up.
    pub(crate) fn new(pool: PgPool, settings: Settings) -> Self {
        let outbound =
            Outbound::new(settings.public_url.is_loopback(), settings.allow_targets.clone());
        Self(Arc::new(Shared {
            live: Live::new(&pool, &settings),
            pool,
            settings,
            passwords: Passwords::new(),
            outbound,
            states: StateList::default(),
            shutdown: CancellationToken::new(),
            is_out_of_time: AtomicBool::new(false),
        }))
    }

    pub fn public_url(&self) -> &PublicUrl {
        &self.0.settings.public_url
    }

    pub fn now(&self) -> Time {
        self.0.settings.clock.now()
    }

    /// Succeeds if the database answers.
    pub async fn ping(&self) -> Result<()> {
        self.current().await.map(drop)
    }

    /// Ends the background jobs, and whatever waits for [`Self::shutdown_begun`].
    pub fn begin_shutdown(&self) {
        self.0.shutdown.cancel();
    }

    /// Says that the shutdown can wait no longer. Within a second, each call that still runs is
    /// cancelled upstream, and its client is told.
    pub fn end_calls(&self) {
        self.0.is_out_of_time.store(true, Relaxed);
    }

    pub(crate) fn must_end_calls(&self) -> bool {
        self.0.is_out_of_time.load(Relaxed)
    }

    /// Resolves when the shutdown begins. A response that would otherwise never end waits for this,
    /// so that it does not hold the shutdown up.
    pub fn shutdown_begun(&self) -> impl Future<Output = ()> + use<> {
        self.0.shutdown.clone().cancelled_owned()
    }

    /// Runs `work` to its end, or gives `None` as soon as the shutdown begins.
    pub(crate) async fn unless_shutting_down<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        self.0.shutdown.run_until_cancelled(work).await
    }

    /// This node's one value of the type `T`.
    pub(crate) fn state<T: NodeState>(&self) -> &T {
        self.0.states.get(&self.0.settings)
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    pub(crate) fn pool(&self) -> &PgPool {
        &self.0.pool
    }

    pub(super) fn live(&self) -> &Live {
        &self.0.live
    }

    pub(crate) fn secret_key(&self) -> &SecretKey {
        &self.0.settings.secret_key
    }

    pub(crate) fn passwords(&self) -> &Passwords {
        &self.0.passwords
    }

    pub(crate) fn outbound(&self) -> &Outbound {
        &self.0.outbound
    }
}
