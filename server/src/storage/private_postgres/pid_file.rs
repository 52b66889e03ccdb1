//! Reads `postmaster.pid`, the file in which a running Postgres says how to reach it.

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::socket;

pub const NAME: &str = "postmaster.pid";

pub struct PidFile {
    id: u32,
    port: u16,
    pub socket_dir: Option<PathBuf>,
    status: String,
}

impl PidFile {
    /// Returns `None` if the file is missing, half written, or was copied here from another
    /// cluster.
    pub fn read(data: &Path) -> Option<Self> {
        let bytes = fs::read(data.join(NAME)).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        let lines: Vec<&str> = text.lines().collect();
        let [id, folder, _started, port, socket_dir, _address, _memory, status, ..] = lines[..]
        else {
            return None;
        };
        (folder == data.to_string_lossy()).then_some(Self {
            id: id.parse().ok()?,
            port: port.parse().ok()?,
            socket_dir: (!socket_dir.is_empty()).then(|| socket_dir.into()),
            status: status.trim().to_owned(),
        })
    }

    pub fn socket(&self) -> Option<PathBuf> {
        self.socket_dir.as_deref().map(|folder| socket::file(folder, self.port))
    }

    pub fn ready_socket_dir(self) -> Option<PathBuf> {
        self.socket_dir.filter(|_| self.status == "ready")
    }

    pub fn is_ready(&self, process: Option<u32>) -> bool {
        process == Some(self.id) && self.status == "ready"
    }
}
