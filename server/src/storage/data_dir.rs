//! The data folder: where it is, what it holds, and who is using it.

use std::{
    fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError},
    io,
    os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt},
    path::{Path, PathBuf},
};

use nix::{fcntl::OFlag, unistd::geteuid};

use crate::failure::{Failure, Result};

pub const SECRET_KEY: &str = "secret.key";
/// The key that replaces it, until the database is known to be sealed with that one.
pub const NEXT_SECRET_KEY: &str = "secret.key.next";
pub const SERVER_LOCK: &str = "toolgate.lock";
pub const CLUSTER: &str = "postgres";
pub const UNFINISHED_CLUSTER: &str = "postgres.new";
pub const CLUSTER_LOCK: &str = "postgres.lock";
pub const CLUSTER_LOG: &str = "postgres.log";
pub const OLD_CLUSTER_LOG: &str = "postgres.log.old";

#[derive(Clone)]
pub struct DataDir(PathBuf);

impl DataDir {
    /// Opens the given folder or the default one, and creates it if it is missing.
    pub fn open(chosen: Option<&Path>) -> Result<Self> {
        let path = Self::locate(chosen)?;
        // Under root, Postgres runs as another user, who has to pass through.
        let mode = if geteuid().is_root() { 0o711 } else { 0o700 };
        let created = DirBuilder::new().recursive(true).mode(mode).create(&path);
        created.map_err(Failure::file("create the data folder", &path))?;
        path.canonicalize().map(Self).map_err(Failure::file("open", &path))
    }

    /// Like `open`, but creates nothing.
    pub fn existing(chosen: Option<&Path>) -> Result<Self> {
        let path = Self::locate(chosen)?;
        path.canonicalize().map(Self).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => Failure::no_installation(&path),
            _ => Failure::file("open", &path)(error),
        })
    }

    /// Returns the chosen path or else the default one, without touching the disk.
    pub fn locate(chosen: Option<&Path>) -> Result<PathBuf> {
        chosen.map_or_else(default_path, |path| Ok(path.to_owned()))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Opens a file for appending, which only this user can read.
    pub fn private_file(&self, name: &str) -> Result<File> {
        let path = self.join(name);
        let mut options = OpenOptions::new();
        options.read(true).append(true).create(true).mode(0o600);
        options.custom_flags(OFlag::O_NOFOLLOW.bits());
        options.open(&path).map_err(Failure::file("open", &path))
    }

    /// Locks the file `name`, or returns `None` if another process has it locked. The kernel frees
    /// a lock when the last process that has the file open ends, however it ends, so it is never
    /// stale.
    pub fn try_lock(&self, name: &str) -> Result<Option<File>> {
        let file = self.private_file(name)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(file)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(Failure::file("lock", &self.join(name))(error)),
        }
    }

    /// Lets other users reach paths inside the folder without listing it, as Postgres must when it
    /// runs as another user. A folder that also holds someone else's files keeps its mode, as that
    /// may be all that protects them.
    pub fn allow_passage(&self) -> Result<()> {
        let widen = || -> io::Result<()> {
            let mode = fs::metadata(&self.0)?.permissions().mode();
            if mode & 0o011 != 0o011 && self.holds_only_own_files()? {
                fs::set_permissions(&self.0, Permissions::from_mode(mode | 0o011))?;
            }
            Ok(())
        };
        widen().map_err(Failure::file("change the mode of", &self.0))
    }

    /// Makes a rename in the folder survive a power cut.
    pub fn sync(&self) -> io::Result<()> {
        File::open(&self.0)?.sync_all()
    }

    fn holds_only_own_files(&self) -> io::Result<bool> {
        let own = [
            SECRET_KEY,
            NEXT_SECRET_KEY,
            SERVER_LOCK,
            CLUSTER,
            UNFINISHED_CLUSTER,
            CLUSTER_LOCK,
            CLUSTER_LOG,
            OLD_CLUSTER_LOG,
            "lost+found",
        ];
        let entries = fs::read_dir(&self.0)?.collect::<io::Result<Vec<_>>>()?;
        Ok(entries.iter().all(|entry| own.iter().any(|name| entry.file_name() == *name)))
    }
}

fn default_path() -> Result<PathBuf> {
    let parent = match geteuid().is_root() {
        true if cfg!(target_os = "macos") => Some("/Library/Application Support".into()),
        true => Some("/var/lib".into()),
        false => dirs::data_dir(),
    };
    let parent = parent.ok_or_else(|| {
        Failure::new("This user has no home folder. Choose a data folder with --data-dir.")
    })?;
    Ok(parent.join("toolgate"))
}
