//! Clears up after a server that was killed.
//!
//! Process ids are reused, so a pid file proves nothing. Instead every Postgres process inherits
//! a locked file, and the lock is free exactly when the last of them has ended.

use std::{
    fs::{self, File},
    io::ErrorKind,
    path::Path,
    time::Duration,
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tokio::{
    net::{UnixStream, unix::UCred},
    time::{Instant, sleep},
};

use super::{
    POLL_INTERVAL,
    owner::Owner,
    pid_file::{self, PidFile},
    socket,
};
use crate::{
    failure::{Failure, Result},
    storage::data_dir::{CLUSTER, CLUSTER_LOCK, DataDir},
};

const WAIT_LIMIT: Duration = Duration::from_secs(60);

/// Stops a Postgres that outlived its server, and returns the lock for the next one to inherit.
pub async fn stop(folder: &DataDir, owner: &Owner) -> Result<File> {
    let data = folder.join(CLUSTER);
    let deadline = Instant::now() + WAIT_LIMIT;
    let mut asked = false;
    while Instant::now() < deadline {
        if let Some(lock) = folder.try_lock(CLUSTER_LOCK)? {
            return Ok(lock);
        }
        if !asked
            && let Some(peer) = listener(&data).await.filter(|peer| peer.uid() == owner.uid())
            // A process in another namespace shows as 0, which would mean our own process group.
            && let Some(id) = peer.pid().filter(|id| *id > 0)
        {
            asked = kill(Pid::from_raw(id), Signal::SIGINT).is_ok();
        }
        sleep(POLL_INTERVAL).await;
    }
    Err(still_running(&data))
}

/// Removes the lock files of an earlier Postgres, since Postgres refuses to start if the ids in
/// them now belong to other processes. Call this while holding the lock from [`stop`].
pub async fn remove_stale_files(data: &Path, socket_dir: &Path) -> Result<()> {
    // One that was started by hand holds no lock, and is not ours to stop.
    if listener(data).await.is_some() {
        return Err(still_running(data));
    }
    if let Some(old) = PidFile::read(data).and_then(|file| file.socket_dir)
        && old != socket_dir
    {
        socket::remove_if_temporary(&old);
    }
    for path in [data.join(pid_file::NAME), socket::lock_file(socket_dir)] {
        match fs::remove_file(&path) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                return Err(Failure::file("remove", &path)(error));
            }
            _ => {}
        }
    }
    Ok(())
}

/// Asks the kernel which process and user listen on the cluster's socket, if any do.
pub async fn listener(data: &Path) -> Option<UCred> {
    let socket = PidFile::read(data)?.socket()?;
    UnixStream::connect(socket).await.ok()?.peer_cred().ok()
}

fn still_running(data: &Path) -> Failure {
    let data = data.display();
    Failure::new(format!(
        "Another Postgres is still running on {data}. \
         Stop it with `pg_ctl stop -D {data}` as that folder's owner, and start again."
    ))
}
