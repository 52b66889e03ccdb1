//! Restoring a backup.

use std::{
    fmt::Display,
    io::{self, Read, Seek},
};

use sqlx::{AssertSqlSafe, PgConnection, PgPool, Postgres, Transaction};
use zip::ZipArchive;

use super::{BackupError, FORMAT, MANIFEST, Manifest, tables};
use crate::{
    SecretKey, StartError, identity::signing_keys::Keyring, platform::database::MIGRATIONS,
};

/// A backup file that has been checked, and can be restored.
pub struct Backup<File> {
    zip: ZipArchive<File>,
    migration: i64,
    /// The secret key that the backup holds. It holds none if the key was not in the data folder.
    pub secret_key: Option<SecretKey>,
}

/// A restore that is complete but not yet committed, so that the caller can store the secret key
/// first.
#[must_use]
pub struct PendingRestore(Transaction<'static, Postgres>);

impl PendingRestore {
    pub async fn commit(self) -> Result<(), BackupError> {
        Ok(self.0.commit().await?)
    }
}

fn damaged(error: impl Display) -> BackupError {
    BackupError::Damaged(error.to_string())
}

impl<File: Read + Seek> Backup<File> {
    /// Reads the whole file, to check it against its checksums.
    pub fn open(file: File) -> Result<Self, BackupError> {
        let mut zip = ZipArchive::new(file).map_err(damaged)?;
        for index in 0..zip.len() {
            io::copy(&mut zip.by_index(index).map_err(damaged)?, &mut io::sink())
                .map_err(damaged)?;
        }
        let manifest = zip.by_name(MANIFEST).map_err(|_| damaged("it has no manifest.json"))?;
        let manifest: Manifest = serde_json::from_reader(manifest).map_err(damaged)?;
        if manifest.format != FORMAT || !MIGRATIONS.version_exists(manifest.migration) {
            return Err(BackupError::Newer(manifest.toolgate));
        }
        let secret_key = manifest.secret_key.map(|key| key.parse()).transpose();
        let secret_key = secret_key.map_err(|_| damaged("its secret key cannot be read"))?;
        Ok(Self { zip, migration: manifest.migration, secret_key })
    }

    /// Builds the schema that the backup had, fills it and migrates it, all in one transaction. The
    /// database must be empty.
    pub async fn restore(
        mut self,
        pool: &PgPool,
        key: &SecretKey,
    ) -> Result<PendingRestore, BackupError> {
        let mut db = pool.begin_with("BEGIN; SET LOCAL statement_timeout = 0").await?;
        if !tables(&mut db).await?.is_empty() {
            return Err(BackupError::NotEmpty);
        }
        MIGRATIONS.run_to(self.migration, &mut *db).await.map_err(StartError::from)?;
        for table in tables(&mut db).await? {
            self.fill(&mut db, &table).await?;
        }
        continue_sequences(&mut db).await?;
        MIGRATIONS.run(&mut *db).await.map_err(StartError::from)?;
        Keyring::default().read(&mut db, key).await?;
        sqlx::raw_sql("ANALYZE").execute(&mut *db).await?;
        Ok(PendingRestore(db))
    }

    async fn fill(&mut self, db: &mut PgConnection, table: &str) -> Result<(), BackupError> {
        let rows = self.zip.by_name(&format!("{table}.copy"));
        let mut rows = rows.map_err(|_| damaged(format!("it lacks the table {table}")))?;
        let mut copy = db.copy_in_raw(&format!("COPY {table} FROM STDIN")).await?;
        let mut buffer = vec![0; 1 << 16];
        while let length @ 1.. = rows.read(&mut buffer).map_err(damaged)? {
            copy.send(&buffer[..length]).await?;
        }
        copy.finish().await?;
        Ok(())
    }
}

/// Moves each identity column's sequence past the restored rows, which `COPY` does not do.
async fn continue_sequences(db: &mut PgConnection) -> sqlx::Result<()> {
    let statements = sqlx::query_scalar!(
        r#"SELECT format('SELECT setval(pg_get_serial_sequence(%1$L, %2$L), max(%2$I)) FROM %1$s',
                         attrelid::regclass, attname) AS "statement!"
           FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
           WHERE attidentity <> '' AND relnamespace = current_schema()::text::regnamespace"#
    );
    for statement in statements.fetch_all(&mut *db).await? {
        sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut *db).await?;
    }
    Ok(())
}
