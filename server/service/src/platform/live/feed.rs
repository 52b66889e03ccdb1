//! The one task that reads the change feed, on a connection of its own.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use sqlx::{Connection, PgConnection, PgPool};
use tokio::sync::{mpsc, oneshot};
use toolgate_types::{Problem, Time};

use super::versions::Versions;
use crate::{Result, Service};

/// How long the feed keeps a connection. It reconnects so that it follows the database's address to
/// a new primary, as the pool does.
const CONNECTION_LIFETIME: Duration = Duration::from_secs(60);

/// The most times that the task yields to the node's other work before a read.
const MAX_YIELDS: usize = 16;

/// A request that waits for a read. It is sent the read's number, or dropped if the read fails.
type Waiter = oneshot::Sender<u64>;

/// The handle through which requests ask the task for a read.
pub(super) struct Feed {
    queue: mpsc::UnboundedSender<Waiter>,
    failures: Arc<AtomicU64>,
}

/// The feed's connection, and how far it has read.
struct Reader {
    db: PgConnection,
    opened: Instant,
    seen: Moment,
    /// Whether the last read found commits. If so the next probably will, and asks for them at
    /// once.
    busy: bool,
}

/// A point in the database's history. Any commit changes the snapshot. Snapshots cannot be compared
/// across a restart or a failover, so the time at which Postgres started is kept too. A standby is
/// always behind, so there the queries give a null snapshot, which fails the read.
#[derive(PartialEq)]
struct Moment {
    snapshot: String,
    started: Time,
}

impl Feed {
    pub fn start(pool: PgPool, versions: Arc<Versions>, timeout: Duration) -> Self {
        let (queue, waiters) = mpsc::unbounded_channel();
        let failures = Arc::new(AtomicU64::new(0));
        let feed = Self { queue, failures: Arc::clone(&failures) };
        tokio::spawn(async move {
            pool.close_event().do_until(run(&pool, &versions, &failures, waiters, timeout)).await
        });
        feed
    }

    /// How many reads have failed since the node started.
    pub fn failures(&self) -> u64 {
        self.failures.load(Relaxed)
    }

    /// Waits for a read that begins after this call, and returns its number.
    pub async fn next_read(&self) -> Result<u64> {
        let (waiter, answer) = oneshot::channel();
        _ = self.queue.send(waiter);
        answer.await.map_err(|_| Problem::database_away())
    }
}

async fn run(
    pool: &PgPool,
    versions: &Versions,
    failures: &AtomicU64,
    mut queue: mpsc::UnboundedReceiver<Waiter>,
    timeout: Duration,
) {
    let mut reader = None;
    let mut waiters = Vec::new();
    let mut failing = false;
    for read in 1.. {
        let Some(first) = queue.recv().await else { return };
        waiters.push(first);
        gather(&mut queue, &mut waiters).await;

        let outcome = tokio::time::timeout(timeout, advance(pool, reader.take())).await;
        match outcome.unwrap_or(Err(sqlx::Error::PoolTimedOut)) {
            Ok((next, keys)) => {
                keys.iter().for_each(|key| versions.raise(key, read));
                waiters.drain(..).for_each(|waiter| _ = waiter.send(read));
                reader = Some(next);
                failing = false;
            }
            Err(error) => {
                if !std::mem::replace(&mut failing, true) {
                    tracing::warn!(%error, "the database is unavailable, so decisions get 503");
                }
                failures.fetch_add(1, Relaxed);
                waiters.clear();
            }
        }
    }
}

/// A read costs as much as several requests, so the node first does its other work, for as long as
/// that brings more requests to share the read. An idle node does not wait.
async fn gather(queue: &mut mpsc::UnboundedReceiver<Waiter>, waiters: &mut Vec<Waiter>) {
    let mut quiet = 0;
    for _ in 0..MAX_YIELDS {
        tokio::task::yield_now().await;
        let before = waiters.len();
        waiters.extend(std::iter::from_fn(|| queue.try_recv().ok()));
        quiet = if waiters.len() == before { quiet + 1 } else { 0 };
        // One quiet yield is not enough, as this task may run before those that it woke.
        if quiet == 2 {
            break;
        }
    }
}

/// Reads the keys that have changed, and connects first if there is no working connection. A new
/// connection knows nothing of the past, so it reports the empty key, which stands for everything.
async fn advance(pool: &PgPool, reader: Option<Reader>) -> sqlx::Result<(Reader, Vec<String>)> {
    if let Some(mut reader) = reader
        && let Ok(keys) = reader.changes(pool).await
    {
        return Ok((reader, keys));
    }
    let mut db = PgConnection::connect_with(&pool.connect_options()).await?;
    let seen = Moment::read(&mut db).await?;
    Ok((Reader { db, opened: Instant::now(), seen, busy: false }, vec![String::new()]))
}

impl Moment {
    async fn read(db: &mut PgConnection) -> sqlx::Result<Self> {
        let moment = sqlx::query_as!(
            Self,
            r#"SELECT CASE WHEN NOT pg_is_in_recovery() THEN pg_current_snapshot()::text END
                          AS "snapshot!",
                      pg_postmaster_start_time() AS "started!""#
        );
        moment.fetch_one(db).await
    }
}

impl Reader {
    /// The keys that transactions have changed since the last read.
    async fn changes(&mut self, pool: &PgPool) -> sqlx::Result<Vec<String>> {
        if self.opened.elapsed() > CONNECTION_LIFETIME {
            let fresh = PgConnection::connect_with(&pool.connect_options()).await?;
            tokio::spawn(std::mem::replace(&mut self.db, fresh).close());
            self.opened = Instant::now();
        }
        if !self.busy && Moment::read(&mut self.db).await? == self.seen {
            return Ok(Vec::new());
        }
        let row = sqlx::query!(
            r#"SELECT CASE WHEN NOT pg_is_in_recovery() THEN pg_current_snapshot()::text END
                          AS "snapshot!",
                      pg_postmaster_start_time() AS "started!",
                      changes_since($1::text::pg_snapshot) AS "keys!""#,
            self.seen.snapshot
        );
        let row = row.fetch_one(&mut self.db).await?;
        let now = Moment { snapshot: row.snapshot, started: row.started };
        let keys = if now.started == self.seen.started { row.keys } else { vec![String::new()] };
        self.busy = now != self.seen;
        self.seen = now;
        Ok(keys)
    }
}

/// Deletes the feed's rows from transactions that had ended by the previous pruning, at least five
/// minutes ago. It also deletes rows with future transaction ids, which come from a restored dump.
pub(crate) async fn prune(service: &Service) -> Result<()> {
    sqlx::query!(
        "WITH moved AS (
             UPDATE change_horizon
             SET pruned = least(next, pg_snapshot_xmin(pg_current_snapshot())),
                 next = pg_snapshot_xmin(pg_current_snapshot()), moved_at = $1
             WHERE moved_at < $1::timestamptz - interval '5 minutes'
             RETURNING pruned
         )
         DELETE FROM changes USING moved
         WHERE xid < pruned OR xid >= pg_snapshot_xmax(pg_current_snapshot())",
        service.now()
    )
    .execute(service.pool())
    .await?;
    Ok(())
}
