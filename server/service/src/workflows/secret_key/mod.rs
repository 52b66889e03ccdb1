//! Replacing the installation's secret key.

mod columns;

use std::time::Duration;

use serde_json::json;
use sqlx::{AssertSqlSafe, Connection, PgConnection, PgPool};
use toolgate_types::{AuditAction, Problem};

use self::columns::{COLUMNS, Which};
use crate::{Result, SecretKey, Service, history::audit, platform::crypto::Purpose};

/// How long the connections of a node that has just stopped get to close.
const LINGER: Duration = Duration::from_secs(2);

/// Whether the database's values are sealed with this key. It reads a database of any version.
pub(crate) async fn fits(db: &mut PgConnection, key: &SecretKey) -> sqlx::Result<bool> {
    let row =
        sqlx::query!("SELECT kid, sealed_key FROM signing_keys LIMIT 1").fetch_one(db).await?;
    Ok(key.open(Purpose::SigningKey, &row.kid, &row.sealed_key).is_some())
}

/// Whether a replacement by this key has been committed.
pub async fn is_in_use(pool: &PgPool, key: &SecretKey) -> Result<bool> {
    let sealed = sqlx::query_scalar!("SELECT sealed_key FROM signing_keys LIMIT 1");
    Ok(sealed.fetch_optional(pool).await?.is_some_and(|sealed| key.has_sealed(&sealed)))
}

/// Binds the values that an earlier version sealed to their rows.
pub(super) async fn bind_old_values(service: &Service) -> Result<()> {
    let key = service.secret_key();
    for column in &COLUMNS {
        let mut db = service.pool().begin().await?;
        column.reseal(&mut db, Which::Unbound, key, key).await?;
        db.commit().await?;
    }
    Ok(())
}

/// A replacement that has been checked, and not yet made.
pub struct Replacement {
    db: PgConnection,
    old: SecretKey,
    /// The addresses of those who will lose their recovery codes.
    pub with_recovery_codes: Vec<String>,
}

impl Replacement {
    /// Closes the pool, so that any other connection is known to be another process's.
    pub async fn prepare(pool: &PgPool, old: SecretKey) -> Result<Self> {
        let mut db = PgConnection::connect_with(&pool.connect_options()).await?;
        pool.close().await;
        if !fits(&mut db, &old).await? {
            return Err(Problem::conflict(crate::StartError::WrongSecretKey.to_string()));
        }
        let people = sqlx::query_scalar!(
            "SELECT email FROM users WHERE id IN (SELECT user_id FROM recovery_codes) ORDER BY 1"
        );
        Ok(Self { with_recovery_codes: people.fetch_all(&mut db).await?, db, old })
    }

    /// A running node would go on sealing with the old key.
    pub async fn require_nodes_stopped(&mut self) -> Result<()> {
        let gone = async {
            loop {
                let others = sqlx::query!(
                    "SELECT pid FROM pg_stat_activity
                     WHERE datname = current_database() AND pid <> pg_backend_pid()
                       AND application_name = current_setting('application_name') LIMIT 1"
                );
                if others.fetch_optional(&mut self.db).await?.is_none() {
                    return Ok(());
                }
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        };
        tokio::time::timeout(LINGER, gone).await.map_err(|_| {
            Problem::conflict(
                "Toolgate is running on this database, so nothing was changed. Stop every node, \
                 and run this again.",
            )
        })?
    }

    /// Seals everything with `new`, in one transaction. Returns the number of values.
    pub async fn commit(mut self, new: &SecretKey) -> Result<usize> {
        self.require_nodes_stopped().await?;
        let mut db = self.db.begin().await?;
        let tables = Vec::from_iter(COLUMNS.iter().map(|column| column.table())).join(", ");
        let lock = format!("LOCK TABLE {tables} IN ACCESS EXCLUSIVE MODE");
        sqlx::query(AssertSqlSafe(lock)).execute(&mut *db).await?;
        let mut count = 0;
        for column in &COLUMNS {
            count += column.reseal(&mut db, Which::All, &self.old, new).await?.len();
        }
        // Only their keyed hashes are stored, which no other key can check.
        sqlx::query!("DELETE FROM recovery_codes").execute(&mut *db).await?;
        let detail = json!({
            "from": self.old.id(), "to": new.id(),
            "people_without_recovery_codes": self.with_recovery_codes.len(),
        });
        let now = chrono::Utc::now();
        audit::for_every_tenant(&mut db, now, AuditAction::SecretKeyReplaced, detail).await?;
        db.commit().await?;
        _ = self.db.close().await;
        Ok(count)
    }
}
