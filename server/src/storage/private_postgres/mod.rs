//! Runs a private Postgres for installations without a `DATABASE_URL`.
//!
//! "Cluster" is Postgres's own word for one data directory and the server that runs on it, and
//! "postmaster" is its word for that server's main process.

mod create;
mod existing;
mod leftovers;
mod log;
mod owner;
mod pid_file;
mod programs;
mod socket;

use std::{convert::Infallible, fs::File, path::Path, time::Duration};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tokio::{
    process::Child,
    time::{sleep, timeout},
};
use toolgate_service::PgConnectOptions;

pub use self::existing::{open_existing, socket_folder};
use self::{log::Log, owner::Owner, pid_file::PidFile, programs::Programs, socket::SocketDir};
use crate::{
    failure::{Failure, Result},
    storage::data_dir::{CLUSTER, DataDir, SERVER_LOCK},
};

const SUPERUSER: &str = "toolgate";
const POLL_INTERVAL: Duration = Duration::from_millis(20);
const RESTART_PAUSE: Duration = Duration::from_secs(2);
const STOP_LIMIT: Duration = Duration::from_secs(30);

/// A running private Postgres, with the lock that keeps other Toolgate servers out of its folder.
pub struct Cluster {
    folder: DataDir,
    programs: Programs,
    owner: Owner,
    socket: SocketDir,
    postmaster: Option<Child>,
    _server_lock: File,
}

impl Cluster {
    /// Creates the cluster if there is none, and returns once it accepts connections.
    pub async fn start(folder: DataDir, pg_bin: Option<&Path>) -> Result<Self> {
        let server_lock = folder.try_lock(SERVER_LOCK)?.ok_or_else(|| {
            Failure::new(format!(
                "Another Toolgate is using {}. Stop it, or choose another folder with --data-dir.",
                folder.path().display()
            ))
        })?;
        Self::start_locked(folder, pg_bin, server_lock).await
    }

    async fn start_locked(
        folder: DataDir,
        pg_bin: Option<&Path>,
        server_lock: File,
    ) -> Result<Self> {
        let data = folder.join(CLUSTER);
        let owner = Owner::of(&data)?;
        let version = create::existing_version(&data)?;
        let programs = Programs::find(pg_bin, version)?;
        if owner.is_another_user() {
            folder.allow_passage()?;
        }
        if version.is_none() {
            create::run(&folder, &programs, &owner).await?;
        }
        let socket = SocketDir::choose(&data, &owner)?;
        let mut cluster =
            Self { folder, programs, owner, socket, postmaster: None, _server_lock: server_lock };
        cluster.launch().await?;
        Ok(cluster)
    }

    pub fn connect_options(&self) -> Result<PgConnectOptions> {
        socket::connect_options(self.socket.path())
    }

    /// Starts Postgres again whenever it ends.
    pub async fn keep_running(&mut self) -> Infallible {
        loop {
            if let Some(postmaster) = &mut self.postmaster {
                let status = postmaster.wait().await.map(|status| status.to_string());
                tracing::error!(?status, "the private Postgres ended; restarting it");
                self.postmaster = None;
            }
            sleep(RESTART_PAUSE).await;
            match self.launch().await {
                Ok(()) => tracing::info!("the private Postgres is back"),
                Err(failure) => tracing::error!("{failure}"),
            }
        }
    }

    pub async fn stop(mut self) {
        // To Postgres, SIGINT is a clean stop, and SIGQUIT one that the next start recovers from.
        for signal in [Signal::SIGINT, Signal::SIGQUIT] {
            self.signal(signal);
            let Some(postmaster) = &mut self.postmaster else { return };
            if timeout(STOP_LIMIT, postmaster.wait()).await.is_ok() {
                return;
            }
            tracing::warn!(%signal, "the private Postgres did not stop in time");
        }
    }

    /// Starts Postgres and waits until it is ready. The wait has no time limit, because recovery
    /// after a crash can take any length of time.
    async fn launch(&mut self) -> Result<()> {
        let data = self.folder.join(CLUSTER);
        let lock = leftovers::stop(&self.folder, &self.owner).await?;
        leftovers::remove_stale_files(&data, self.socket.path()).await?;

        let log = Log::open(&self.folder)?;
        let mut postgres = self.programs.command("postgres");
        postgres.arg("-D").arg(&data).args(self.socket.arguments());
        let postmaster = self.postmaster.insert(self.owner.spawn(postgres, &data, lock, &log)?);
        while let Ok(None) = postmaster.try_wait() {
            if PidFile::read(&data).is_some_and(|file| file.is_ready(postmaster.id())) {
                return Ok(());
            }
            sleep(POLL_INTERVAL).await;
        }
        self.postmaster = None;
        Err(log.failure("The private Postgres did not start"))
    }

    fn signal(&self, signal: Signal) {
        // The id is gone once the child has been reaped, so it never names another process.
        let id = self.postmaster.as_ref().and_then(Child::id);
        if let Some(id) = id.and_then(|id| i32::try_from(id).ok())
            && let Err(error) = kill(Pid::from_raw(id), signal)
        {
            tracing::warn!(%error, "cannot signal the private Postgres");
        }
    }
}

/// Asks Postgres to stop when `stop` was never called, as after an interrupted start or a panic.
impl Drop for Cluster {
    fn drop(&mut self) {
        self.signal(Signal::SIGINT);
    }
}
