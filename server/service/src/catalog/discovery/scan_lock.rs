//! A Postgres advisory lock allows one scan of a server at a time, across all nodes. The lock ends
//! with its connection, so a scan that a crash cut off blocks nothing.

use sqlx::{Connection, PgConnection};
use toolgate_types::{Problem, ServerId};

use crate::{Result, Service};

pub(super) struct ScanLock(PgConnection);

impl ScanLock {
    /// Takes the lock and marks the scan as in progress. It fails at once if another scan runs.
    pub async fn acquire(service: &Service, server: ServerId) -> Result<Self> {
        // The connection is detached from the pool, so that slow scans cannot drain the pool, and a
        // connection that still holds a lock never returns to it.
        let mut db = service.pool().acquire().await?.detach();
        let locked = sqlx::query_scalar!(
            r#"SELECT pg_try_advisory_lock(hashtextextended($1::uuid::text, 0)) AS "locked!""#,
            server.0
        );
        if !locked.fetch_one(&mut db).await? {
            db.close().await?;
            return Err(Problem::conflict(
                "A scan of this server is running. Wait for its result.",
            ));
        }
        sqlx::query!(
            "UPDATE resource_servers SET last_scan_status = 'in_progress' WHERE id = $1",
            server.0
        )
        .execute(&mut db)
        .await?;
        Ok(Self(db))
    }

    /// Unlocks, and then closes the connection. Closing alone would free the lock only a moment
    /// after the scan's answer has gone out.
    pub async fn release(mut self) {
        if sqlx::query("SELECT pg_advisory_unlock_all()").execute(&mut self.0).await.is_ok() {
            let _ = self.0.close().await;
        }
    }
}

/// Marks as failed each scan that is recorded as in progress, but whose lock nobody holds.
pub(crate) async fn fail_abandoned_scans(service: &Service) -> Result<()> {
    sqlx::query!(
        "WITH running AS MATERIALIZED (
             SELECT id FROM resource_servers WHERE last_scan_status = 'in_progress'
         ), abandoned AS MATERIALIZED (
             SELECT id FROM running WHERE pg_try_advisory_xact_lock(hashtextextended(id::text, 0))
         )
         UPDATE resource_servers
         SET last_scan_status = 'failed',
             last_scan_error = 'The scan was cut off when Toolgate stopped. Scan again.'
         WHERE id IN (SELECT id FROM abandoned) AND last_scan_status = 'in_progress'"
    )
    .execute(service.pool())
    .await?;
    Ok(())
}
