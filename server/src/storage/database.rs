//! The database that a command works on: the operator's own, or the private Postgres.

use toolgate_service::{PgConnectOptions, PgPool};

use crate::{failure::Result, storage::private_postgres::Cluster};

pub enum Database {
    /// A database that this process does not run. It is the operator's own, or the private Postgres
    /// of a Toolgate server that is already running.
    External(Box<PgConnectOptions>),
    /// The private Postgres, which this process has started and must stop.
    Private(Box<Cluster>),
}

impl Database {
    pub async fn connect(&self) -> Result<PgPool> {
        let options = match self {
            Self::External(options) => (**options).clone(),
            Self::Private(cluster) => cluster.connect_options()?,
        };
        Ok(toolgate_service::connect(options).await?)
    }

    /// Runs `work`, and meanwhile restarts the private cluster if it ends.
    pub async fn supervise<T>(&mut self, work: impl Future<Output = T>) -> T {
        match self {
            Self::External(_) => work.await,
            Self::Private(cluster) => tokio::select! {
                outcome = work => outcome,
                never = cluster.keep_running() => match never {},
            },
        }
    }

    /// Stops the database if this process started it.
    pub async fn release(self) {
        if let Self::Private(cluster) = self {
            cluster.stop().await;
        }
    }
}
