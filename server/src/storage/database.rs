//! The database that a command works on: the operator's own, or the private Postgres.

use std::{sync::OnceLock, time::Duration};

use toolgate_service::{PgConnectOptions, PgPool};

use crate::{failure::Result, storage::private_postgres::Cluster};

/// How long the pool's connections may take to close. One with a query under way may never.
const CLOSE_LIMIT: Duration = Duration::from_secs(1);

pub struct Database {
    location: Location,
    pool: OnceLock<PgPool>,
}

enum Location {
    /// A database that this process does not run. It is the operator's own, or the private Postgres
    /// of a Toolgate server that is already running.
    External(Box<PgConnectOptions>),
    /// The private Postgres, which this process has started and must stop.
    Private(Box<Cluster>),
}

impl Database {
    pub fn external(options: PgConnectOptions) -> Self {
        Self { location: Location::External(Box::new(options)), pool: OnceLock::new() }
    }

    pub fn private(cluster: Cluster) -> Self {
        Self { location: Location::Private(Box::new(cluster)), pool: OnceLock::new() }
    }

    pub async fn connect(&self) -> Result<PgPool> {
        let options = match &self.location {
            Location::External(options) => (**options).clone(),
            Location::Private(cluster) => cluster.connect_options()?,
        };
        let pool = toolgate_service::connect(options).await?;
        Ok(self.pool.get_or_init(|| pool).clone())
    }

    /// Runs `work`, and meanwhile restarts the private cluster if it ends.
    pub async fn supervise<T>(&mut self, work: impl Future<Output = T>) -> T {
        match &mut self.location {
            Location::External(_) => work.await,
            Location::Private(cluster) => tokio::select! {
                outcome = work => outcome,
                never = cluster.keep_running() => match never {},
            },
        }
    }

    /// Stops the database if this process started it.
    pub async fn release(self) {
        if let Location::Private(cluster) = self.location {
            // The pool goes first, or it would log a warning about a connection that Postgres ended.
            if let Some(pool) = self.pool.get().filter(|pool| !pool.is_closed()) {
                _ = tokio::time::timeout(CLOSE_LIMIT, pool.close()).await;
            }
            cluster.stop().await;
        }
    }
}
