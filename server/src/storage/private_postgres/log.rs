//! The file that Postgres's programs write to, and the cause of a failure read back from it.

use std::{
    fs::{self, File},
    io,
    path::PathBuf,
};

use crate::{
    failure::{Failure, Result},
    storage::data_dir::{CLUSTER_LOG, DataDir, OLD_CLUSTER_LOG},
};

const ROTATE_AT_BYTES: u64 = 8 << 20;

pub struct Log {
    file: File,
    path: PathBuf,
    /// The offset in the file at which this run's output begins.
    start: usize,
}

impl Log {
    pub fn open(folder: &DataDir) -> Result<Self> {
        let path = folder.join(CLUSTER_LOG);
        let length = || fs::metadata(&path).map_or(0, |metadata| metadata.len());
        if length() > ROTATE_AT_BYTES {
            let old = folder.join(OLD_CLUSTER_LOG);
            fs::rename(&path, old).map_err(Failure::file("rename", &path))?;
        }
        let start = usize::try_from(length()).unwrap_or_default();
        Ok(Self { file: folder.private_file(CLUSTER_LOG)?, path, start })
    }

    pub fn writer(&self) -> io::Result<File> {
        self.file.try_clone()
    }

    /// Makes a failure that starts with `what`, and quotes the cause from this run's output.
    pub fn failure(&self, what: &str) -> Failure {
        let bytes = fs::read(&self.path).unwrap_or_default();
        let output = String::from_utf8_lossy(bytes.get(self.start..).unwrap_or_default());
        let marked = |line| {
            ["FATAL:", "PANIC:", "error:"].iter().find_map(|mark| str::split_once(line, mark))
        };
        let cause = output.lines().find_map(marked).map(|(_, cause)| cause);
        let cause = cause.or_else(|| output.lines().last()).unwrap_or("it gave no reason").trim();
        Failure::new(format!("{what}: {cause}. See {} for what to correct.", self.path.display()))
    }
}
