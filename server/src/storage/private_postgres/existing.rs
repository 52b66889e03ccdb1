//! Reaches an existing cluster for one command, whether or not a server is running it.

use std::{
    fs::{File, TryLockError},
    path::{Path, PathBuf},
    time::Duration,
};

use tokio::time::{Instant, sleep};

use super::{Cluster, POLL_INTERVAL, create, leftovers, owner::Owner, pid_file::PidFile, socket};
use crate::{
    failure::{Failure, Result},
    storage::{
        data_dir::{CLUSTER, DataDir, SERVER_LOCK},
        database::Database,
    },
};

const WAIT_LIMIT: Duration = Duration::from_secs(60);

/// Connects to the cluster of a running server, or else starts the cluster for this command.
///
/// It also returns a lock to hold until the database is released. With it commands take turns, so
/// that none stops a cluster that another is using.
pub async fn open_existing(folder: DataDir, pg_bin: Option<&Path>) -> Result<(Database, File)> {
    let data = folder.join(CLUSTER);
    Owner::of(&data)?;
    if create::existing_version(&data)?.is_none() {
        return Err(Failure::no_installation(folder.path()));
    }
    let command_lock = File::open(folder.path()).map_err(Failure::file("open", folder.path()))?;
    let deadline = Instant::now() + WAIT_LIMIT;
    while Instant::now() < deadline {
        match command_lock.try_lock() {
            Ok(()) => {
                if let Some(database) = attach_or_start(&folder, pg_bin).await? {
                    return Ok((database, command_lock));
                }
            }
            Err(TryLockError::WouldBlock) => {}
            Err(TryLockError::Error(error)) => {
                return Err(Failure::file("lock", folder.path())(error));
            }
        }
        sleep(POLL_INTERVAL).await;
    }
    Err(Failure::new(format!(
        "Another Toolgate is using {}, and its database is not ready. See postgres.log there.",
        folder.path().display()
    )))
}

/// Uses the cluster if it is running, and starts it if no server has the folder. Returns `None`
/// while a server is starting or stopping it.
async fn attach_or_start(folder: &DataDir, pg_bin: Option<&Path>) -> Result<Option<Database>> {
    let data = folder.join(CLUSTER);
    if let Some(socket_dir) = PidFile::read(&data).and_then(PidFile::ready_socket_dir)
        && leftovers::listener(&data).await.is_some()
    {
        return Ok(Some(Database::external(socket::connect_options(&socket_dir)?)));
    }
    let Some(lock) = folder.try_lock(SERVER_LOCK)? else { return Ok(None) };
    let cluster = Cluster::start_locked(folder.clone(), pg_bin, lock).await?;
    Ok(Some(Database::private(cluster)))
}

/// The folder of the socket of the cluster that runs in this data folder, if one does.
pub fn socket_folder(folder: &Path) -> Option<PathBuf> {
    PidFile::read(&folder.join(CLUSTER))?.socket_dir
}
