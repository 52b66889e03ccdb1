//! A backup is a zip file: `manifest.json`, and each table in Postgres's `COPY` text format.
//! It needs no program of Postgres's, and moves between the private database and any other.

mod read;
mod write;

pub use read::{Backup, PendingRestore};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
pub use write::write;

use crate::StartError;

const MANIFEST: &str = "manifest.json";
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    toolgate: String,
    /// The last migration that the tables have been through.
    migration: i64,
    secret_key: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    #[error("The backup cannot be written: {0}.")]
    Unwritable(String),
    #[error("This is not a whole Toolgate backup: {0}. Nothing was restored.")]
    Damaged(String),
    #[error("The backup was made by Toolgate {0}. Restore it with that version, or a later one.")]
    Newer(String),
    #[error("The database is not empty. Restore into a new data folder, or an empty database.")]
    NotEmpty,
    #[error("The database refused: {0}.")]
    Database(#[from] sqlx::Error),
    #[error(transparent)]
    Start(#[from] StartError),
}

/// Gives the quoted names of the tables to back up, each after those that it refers to. The change
/// feed is left out, since its transaction ids mean nothing in another database.
async fn tables(db: &mut PgConnection) -> sqlx::Result<Vec<String>> {
    let tables = sqlx::query_scalar!(
        r#"WITH RECURSIVE chain (id, depth) AS (
               SELECT oid, 0 FROM pg_class
               WHERE relnamespace = current_schema()::text::regnamespace AND relkind = 'r'
                 AND relname NOT IN ('_sqlx_migrations', 'changes', 'change_horizon')
               UNION
               SELECT conrelid, depth + 1 FROM chain
               JOIN pg_constraint ON confrelid = id AND conrelid <> id AND depth < 100
           )
           SELECT id::regclass::text AS "name!" FROM chain GROUP BY id ORDER BY max(depth), 1"#
    );
    tables.fetch_all(db).await
}
