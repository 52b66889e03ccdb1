//! The only way to connect to the cluster: a Unix socket in a folder that other users cannot enter.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use nix::unistd::mkdtemp;
use toolgate_service::PgConnectOptions;

use super::{SUPERUSER, owner::Owner};
use crate::failure::{Failure, Result};

/// The port is only part of the socket's file name. Nothing listens on TCP.
const PORT: u16 = 5432;
/// The longest path that a socket can have on macOS, whose limit is lower than Linux's.
const LONGEST_PATH: usize = 103;
/// Where the socket goes when the cluster's path is too long. It is not under `TMPDIR`, which may
/// itself be long, or closed to the cluster's owner.
const TEMPORARY_PREFIX: &str = "/tmp/toolgate-socket-";

pub struct SocketDir {
    path: PathBuf,
    is_temporary: bool,
}

impl SocketDir {
    /// Chooses the cluster's own folder, or a temporary one if a socket cannot have that path.
    pub fn choose(data: &Path, owner: &Owner) -> Result<Self> {
        if file(data, PORT).to_str().is_some_and(|path| path.len() <= LONGEST_PATH) {
            return Ok(Self { path: data.to_owned(), is_temporary: false });
        }
        let create = || -> io::Result<Self> {
            let path = mkdtemp(format!("{TEMPORARY_PREFIX}XXXXXX").as_str())?;
            let folder = Self { path, is_temporary: true };
            owner.give(&folder.path)?;
            Ok(folder)
        };
        create().map_err(|error| {
            Failure::new(format!(
                "The data folder's path is too long for a socket, and /tmp cannot hold one: \
                 {error}. Choose a shorter path with --data-dir."
            ))
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The arguments that make `postgres` listen only on this socket. Given on the command line,
    /// they override its configuration files.
    pub fn arguments(&self) -> [String; 3] {
        // The setting is a list, so a comma in the path needs the quotes.
        let quoted = self.path.to_string_lossy().replace('"', "\"\"");
        [
            format!("--unix_socket_directories=\"{quoted}\""),
            format!("--port={PORT}"),
            "--listen_addresses=".to_owned(),
        ]
    }
}

impl Drop for SocketDir {
    fn drop(&mut self) {
        if self.is_temporary {
            remove_if_temporary(&self.path);
        }
    }
}

/// The options for connecting to the socket in `folder`. They are all spelled out, since the `PG…`
/// environment variables would otherwise decide them.
pub fn connect_options(folder: &Path) -> Result<PgConnectOptions> {
    let url = format!("postgres://{SUPERUSER}@localhost:{PORT}/postgres?sslmode=disable");
    let options: PgConnectOptions = url.parse().map_err(|error| {
        Failure::new(format!("Cannot address the private database: {error}. Set DATABASE_URL."))
    })?;
    Ok(options.socket(folder))
}

pub fn file(folder: &Path, port: u16) -> PathBuf {
    folder.join(format!(".s.PGSQL.{port}"))
}

pub fn lock_file(folder: &Path) -> PathBuf {
    folder.join(format!(".s.PGSQL.{PORT}.lock"))
}

pub fn remove_if_temporary(folder: &Path) {
    let suffix = folder.to_str().and_then(|path| path.strip_prefix(TEMPORARY_PREFIX));
    if suffix.is_some_and(|suffix| suffix.chars().all(|c| c.is_ascii_alphanumeric())) {
        // A folder left in /tmp does no harm.
        let _ = fs::remove_dir_all(folder);
    }
}
