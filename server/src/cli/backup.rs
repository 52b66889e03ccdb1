//! The commands `toolgate backup` and `toolgate restore`.

use std::{
    fs::File,
    io::{self, BufReader, BufWriter},
    path::{Path, PathBuf},
};

use clap::Args;
use tempfile::NamedTempFile;
use toolgate_service::workflows::backup::{self, Backup, BackupError};

use super::{
    installation::{print, with_database},
    signals::StopSignals,
    storage::{Storage, StorageOptions},
};
use crate::failure::{Failure, Result};

#[derive(Args)]
pub struct Options {
    /// The backup, a zip file
    file: PathBuf,

    #[command(flatten)]
    storage: StorageOptions,
}

impl From<BackupError> for Failure {
    fn from(error: BackupError) -> Self {
        Self::new(error.to_string())
    }
}

/// Writes a backup. The file appears whole or not at all, only its owner can read it, and it never
/// replaces an existing file.
pub async fn backup(Options { file, storage }: Options) -> Result<()> {
    let storage = Storage::new(storage)?;
    let unwritable = |error| Failure::new(format!("Cannot write {}: {error}.", file.display()));
    if file.exists() {
        return Err(unwritable(io::Error::other("it exists already. Choose another name")));
    }
    let folder = file.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    let draft = NamedTempFile::new_in(folder).map_err(unwritable)?;
    with_database(&storage, async |pool, _| {
        let key = storage.key_in_folder()?;
        backup::write(&pool, key.as_ref(), BufWriter::new(draft.as_file())).await?;
        draft.as_file().sync_all().map_err(unwritable)?;
        draft.persist_noclobber(&file).map_err(|failure| unwritable(failure.error))?;
        File::open(folder).and_then(|folder| folder.sync_all()).map_err(unwritable)?;
        let advice = match key {
            Some(_) => "It holds the secret key, so keep it as safe as the server.",
            None => "To restore it, you will need TOOLGATE_SECRET_KEY.",
        };
        print(&format!("Wrote {}. {advice}", file.display()))
    })
    .await
}

pub async fn restore(Options { file, storage }: Options) -> Result<()> {
    let storage = Storage::new(storage)?;
    let opened = File::open(&file)
        .map_err(|error| Failure::new(format!("Cannot read {}: {error}.", file.display())))?;
    let backup = Backup::open(BufReader::new(opened))?;
    // A key that this installation already has is preferred to the backup's. The restore then
    // checks that it fits the data.
    let key =
        storage.existing_secret_key().or_else(|none| backup.secret_key.clone().ok_or(none))?;

    let mut signals = StopSignals::catch()?;
    let database = signals.unless_stopped(storage.database()).await?;
    let work = async {
        let filled = backup.restore(&database.connect().await?, &key).await?;
        storage.adopt_secret_key(&key)?;
        Ok(filled.commit().await?)
    };
    let outcome = signals.unless_stopped(work).await;
    database.release().await;
    outcome?;
    print("Restored. Start the server with the same public URL, and the old tokens work.")
}
