//! Making a backup.

use std::{
    fmt::Display,
    io::{Seek, Write},
};

use futures::TryStreamExt;
use sqlx::PgPool;
use zip::{ZipWriter, write::SimpleFileOptions};

use super::{BackupError, FORMAT, MANIFEST, Manifest, tables};
use crate::{SecretKey, StartError, platform::database::last_migration, workflows::secret_key};

fn unwritable(error: impl Display) -> BackupError {
    BackupError::Unwritable(error.to_string())
}

/// Writes a consistent snapshot of the database, which may be in use meanwhile. It does not migrate
/// the database.
pub async fn write(
    pool: &PgPool,
    key: Option<&SecretKey>,
    file: impl Write + Seek,
) -> Result<(), BackupError> {
    let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
                 SET LOCAL statement_timeout = 0; SET LOCAL DateStyle = ISO";
    let mut db = pool.begin_with(begin).await?;
    // The key is tested now, or a wrong one would go unnoticed until the day of the restore.
    if let Some(key) = key
        && !secret_key::fits(&mut db, key).await?
    {
        return Err(StartError::WrongSecretKey.into());
    }
    let manifest = Manifest {
        format: FORMAT,
        toolgate: env!("CARGO_PKG_VERSION").to_owned(),
        migration: last_migration(&mut *db).await?,
        secret_key: key.map(SecretKey::to_hex),
    };
    let mut zip = ZipWriter::new(file);
    let options = SimpleFileOptions::default().large_file(true);
    zip.start_file(MANIFEST, options).map_err(unwritable)?;
    serde_json::to_writer_pretty(&mut zip, &manifest).map_err(unwritable)?;
    for table in tables(&mut db).await? {
        zip.start_file(format!("{table}.copy"), options).map_err(unwritable)?;
        let mut rows = db.copy_out_raw(&format!("COPY {table} TO STDOUT")).await?;
        while let Some(row) = rows.try_next().await? {
            zip.write_all(&row).map_err(unwritable)?;
        }
    }
    zip.finish().map_err(unwritable)?.flush().map_err(unwritable)?;
    Ok(db.commit().await?)
}
