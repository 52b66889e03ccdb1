//! The secret key's file in the data folder.

use std::{
    fs::{self, File, Permissions},
    io::{self, ErrorKind, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use nix::unistd::mkstemp;
use toolgate_service::SecretKey;

use crate::{
    failure::{Failure, Result},
    storage::data_dir::{DataDir, NEXT_SECRET_KEY, SECRET_KEY},
};

/// Reads the folder's key. If the folder has none, `fresh` is stored first.
pub fn read_or_create(folder: &DataDir, fresh: &SecretKey) -> Result<SecretKey> {
    read_or_create_file(folder, SECRET_KEY, fresh)
}

pub fn read(folder: &Path) -> Result<SecretKey> {
    read_file(folder.join(SECRET_KEY))
}

/// Stores a key to replace the folder's. One that an interrupted replacement left is used again, as
/// its commit may still be on its way.
pub fn propose_next(folder: &DataDir) -> Result<SecretKey> {
    read_or_create_file(folder, NEXT_SECRET_KEY, &SecretKey::generate())
}

pub fn read_next(folder: &Path) -> Result<Option<SecretKey>> {
    let path = folder.join(NEXT_SECRET_KEY);
    path.exists().then(|| read_file(path)).transpose()
}

/// Makes the next key the folder's key.
pub fn promote_next(folder: &DataDir) -> Result<()> {
    let path = folder.join(SECRET_KEY);
    let renamed = match fs::rename(folder.join(NEXT_SECRET_KEY), &path) {
        // Another process was first.
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        renamed => renamed,
    };
    renamed.and_then(|()| folder.sync()).map_err(Failure::file("write", &path))
}

fn read_or_create_file(folder: &DataDir, name: &str, fresh: &SecretKey) -> Result<SecretKey> {
    let path = folder.join(name);
    if !path.try_exists().map_err(Failure::file("read", &path))? {
        create(folder, &path, fresh).map_err(Failure::file("write", &path))?;
    }
    read_file(path)
}

fn read_file(path: PathBuf) -> Result<SecretKey> {
    let bytes = fs::read(&path).map_err(|error| match error.kind() {
        ErrorKind::NotFound => Failure::new(format!(
            "There is no secret key at {}. Give the server's TOOLGATE_SECRET_KEY or --data-dir.",
            path.display()
        )),
        _ => Failure::file("read", &path)(error),
    })?;
    keep_private(&path).map_err(Failure::file("set mode 600 on", &path))?;
    String::from_utf8_lossy(&bytes).trim().parse().map_err(|_| {
        Failure::new(format!(
            "{} does not hold 64 hex digits. Restore it from a backup, or set TOOLGATE_SECRET_KEY.",
            path.display()
        ))
    })
}

/// Writes the key's file, which appears whole or not at all. It is put in place by a hard link,
/// which, unlike a rename, cannot replace the key of a node that started at the same moment.
fn create(folder: &DataDir, path: &Path, key: &SecretKey) -> io::Result<()> {
    let (descriptor, draft) = mkstemp(&path.with_extension("key.XXXXXX"))?;
    let mut file = File::from(descriptor);
    let published = writeln!(file, "{}", key.to_hex())
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::hard_link(&draft, path));
    fs::remove_file(&draft)?;
    match published {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        _ => folder.sync(),
    }
}

/// Makes the file readable by its owner only. A key that was restored from a backup often comes
/// back readable to everyone.
fn keep_private(path: &Path) -> io::Result<()> {
    if fs::metadata(path)?.permissions().mode() & 0o077 == 0 {
        return Ok(());
    }
    fs::set_permissions(path, Permissions::from_mode(0o600))
}
