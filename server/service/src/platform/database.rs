//! Reaching the database and bringing its schema up to date.

use std::time::Duration;

use sqlx::{
    Connection, Executor, PgConnection, PgExecutor, PgPool,
    migrate::{MigrateError, Migrator},
    postgres::{PgConnectOptions, PgPoolOptions},
};
use toolgate_types::Problem;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PING_TIMEOUT: Duration = Duration::from_secs(2);
/// A connection that has been idle for less than this is used without a ping.
const PING_AFTER_IDLE: Duration = Duration::from_millis(100);
const POOL_SIZE: u32 = 16;
/// The settings of each pooled connection. JIT is off, since compiling one of Toolgate's queries
/// takes longer than running it. The last two settings make Postgres release the locks of a node
/// that hangs in a transaction, or has given up on a query (Postgres 14 and later).
const SESSION_SETTINGS: &str = "SET jit = off; SET statement_timeout = '60s';
    SET idle_in_transaction_session_timeout = '60s';
    SELECT set_config(name, '1s', false) FROM pg_settings
    WHERE name = 'client_connection_check_interval' AND version() LIKE '%linux%'";

pub(crate) static MIGRATIONS: Migrator = sqlx::migrate!("../../migrations");

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(
        "Cannot connect to the database at {place}: {cause}. Check DATABASE_URL, and that \
         Postgres is running."
    )]
    Unreachable { place: String, cause: String },
    #[error(
        "The database has migration {0}, which this version of Toolgate does not know. Run the \
         version that last used it, or a later one."
    )]
    DatabaseIsNewer(i64),
    #[error(
        "Cannot prepare the database: {0}. Check that DATABASE_URL names a database of \
         Toolgate's own, in which its user may create tables."
    )]
    Database(String),
    #[error(
        "The secret key is not the one this database was set up with. Set TOOLGATE_SECRET_KEY to \
         that key, or restore secret.key in the data folder."
    )]
    WrongSecretKey,
    #[error(transparent)]
    Other(#[from] Problem),
}

impl From<sqlx::Error> for StartError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error.to_string())
    }
}

/// Checks that the database can be reached, and makes the connection pool.
pub async fn connect(options: PgConnectOptions) -> Result<PgPool, StartError> {
    // By this name `keys replace-secret` finds the nodes that are running.
    let options = match options.get_application_name() {
        Some(_) => options,
        None => options.application_name("toolgate"),
    };
    let unreachable = |cause: String| StartError::Unreachable {
        place: format!("{}:{}", options.get_host(), options.get_port()),
        cause,
    };
    // One connection is tried first, since a pool would retry in silence, and then report only that
    // it timed out.
    let trial = tokio::time::timeout(CONNECT_TIMEOUT, PgConnection::connect_with(&options))
        .await
        .map_err(|_| unreachable("it did not answer".to_owned()))?
        .map_err(|error| unreachable(error.to_string()))?;
    trial.close().await?;
    Ok(PgPoolOptions::new()
        .max_connections(POOL_SIZE)
        .acquire_timeout(CONNECT_TIMEOUT)
        .after_connect(|db, _| Box::pin(async { db.execute(SESSION_SETTINGS).await.map(drop) }))
        .test_before_acquire(false)
        .before_acquire(|db, meta| {
            Box::pin(async move {
                if meta.idle_for < PING_AFTER_IDLE { Ok(true) } else { ping(db).await }
            })
        })
        .after_release(|db, _| Box::pin(ping(db)))
        .connect_lazy_with(options))
}

/// Pings a connection within a time limit. The pool's own pings have none, so connections to a hung
/// database would fill the pool.
async fn ping(db: &mut PgConnection) -> sqlx::Result<bool> {
    let pinged = tokio::time::timeout(PING_TIMEOUT, db.ping()).await;
    pinged.unwrap_or(Err(sqlx::Error::PoolTimedOut)).map(|()| true)
}

/// Drops a connection's cached query plans. Call it before writing many rows, since a foreign key
/// check that was planned while a table was small would read the whole table for each.
pub(crate) async fn plan_anew(db: &mut PgConnection) -> sqlx::Result<()> {
    db.execute("DISCARD PLANS").await.map(drop)
}

/// The last migration that the database has been through.
pub(crate) async fn last_migration(db: impl PgExecutor<'_>) -> sqlx::Result<i64> {
    sqlx::query_scalar("SELECT max(version) FROM _sqlx_migrations").fetch_one(db).await
}

pub(crate) async fn migrate(pool: &PgPool) -> Result<(), StartError> {
    // Migrations can take long, so they use a connection without the pool's time limits.
    let mut db = PgConnection::connect_with(&pool.connect_options()).await?;
    MIGRATIONS.run_direct(None, &mut db, false).await?;
    Ok(db.close().await?)
}

impl From<MigrateError> for StartError {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(version) => Self::DatabaseIsNewer(version),
            error => Self::Database(error.to_string()),
        }
    }
}
