//! The running service: its settings, its database and what it holds in memory.

use std::sync::Arc;

use sqlx::PgPool;
use tokio_util::sync::CancellationToken;
use toolgate_types::Time;

use super::database;
use crate::{
    Clock, Result, Settings, StartError,
    catalog::discovery,
    enforcement::gateway::Recorder,
    identity::authentication::throttle::Turns,
    oauth::{clients::KeyCache, signing_keys::Keyring},
    platform::{
        crypto::{Passwords, SecretKey},
        limits::Limits,
        live::Live,
        outbound::Outbound,
    },
};

/// A cheap handle, cloned into each request.
#[derive(Clone)]
pub struct Service(Arc<Shared>);

/// Of this node, since it started.
pub struct Statistics {
    pub cached_tokens: u64,
    /// Decisions that had to be read from the database.
    pub token_loads: u64,
    pub password_hashes: u64,
    pub busy_connections: u64,
}

struct Shared {
    pool: PgPool,
    settings: Settings,
    live: Live,
    keys: Keyring,
    turns: Turns,
    passwords: Passwords,
    outbound: Outbound,
    client_keys: KeyCache,
    recorder: Recorder,
    shutdown: CancellationToken,
}

impl Service {
    /// Migrates the database, and loads the signing keys or makes the first.
    pub async fn open(pool: PgPool, settings: Settings) -> Result<Self, StartError> {
        database::migrate(&pool).await?;
        let keys = Keyring::open(&pool, &settings.secret_key, settings.clock.now()).await?;
        let outbound =
            Outbound::new(settings.public_url.is_loopback(), settings.allow_targets.clone());
        let service = Self(Arc::new(Shared {
            live: Live::new(&pool, &settings),
            pool,
            settings,
            keys,
            turns: Turns::default(),
            passwords: Passwords::new(),
            outbound,
            client_keys: KeyCache::default(),
            recorder: Recorder::default(),
            shutdown: CancellationToken::new(),
        }));
        discovery::fail_abandoned_scans(&service).await?;
        Ok(service)
    }

    pub fn public_url(&self) -> &PublicUrl {
        &self.0.settings.public_url
    }

    pub fn now(&self) -> Time {
        self.0.settings.clock.now()
    }

    pub fn statistics(&self) -> Statistics {
        let (pool, tokens) = (self.pool(), &self.live().tokens);
        Statistics {
            cached_tokens: tokens.entries(),
            token_loads: tokens.loads(),
            password_hashes: self.0.passwords.runs(),
            busy_connections: u64::from(pool.size()).saturating_sub(pool.num_idle() as u64),
        }
    }

    /// Succeeds if the database answers.
    pub async fn ping(&self) -> Result<()> {
        self.current().await.map(drop)
    }

    /// Ends the background jobs, and whatever waits for [`Self::shutdown_begun`].
    pub fn begin_shutdown(&self) {
        self.0.shutdown.cancel();
    }

    /// For a response that would otherwise never end, and hold up the shutdown.
    pub fn shutdown_begun(&self) -> impl Future<Output = ()> + use<> {
        self.0.shutdown.clone().cancelled_owned()
    }

    pub async fn close(&self) {
        if let Err(error) = self.flush_calls().await {
            tracing::warn!(%error, "the last calls were not logged");
        }
        self.0.pool.close().await;
    }

    pub(crate) fn pool(&self) -> &PgPool {
        &self.0.pool
    }

    pub(crate) fn live(&self) -> &Live {
        &self.0.live
    }

    pub(crate) fn secret_key(&self) -> &SecretKey {
        &self.0.settings.secret_key
    }

    pub(crate) fn keys(&self) -> &Keyring {
        &self.0.keys
    }

    pub(crate) fn limits(&self) -> Limits {
        self.0.settings.limits
    }

    pub(crate) fn turns(&self) -> &Turns {
        &self.0.turns
    }

    pub(crate) fn passwords(&self) -> &Passwords {
        &self.0.passwords
    }

    pub(crate) fn client_keys(&self) -> &KeyCache {
        &self.0.client_keys
    }

    pub(crate) fn recorder(&self) -> &Recorder {
        &self.0.recorder
    }

    pub(crate) fn call_retention(&self) -> chrono::TimeDelta {
        chrono::TimeDelta::days(self.0.settings.call_log_days.into())
    }

    pub(crate) fn outbound(&self) -> &Outbound {
        &self.0.outbound
    }
}
