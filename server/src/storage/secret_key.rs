//! The secret key's file in the data folder.

use std::{
    fs::{self, File, Permissions},
    io::{self, ErrorKind, Write},
    os::unix::fs::PermissionsExt,
    path::Path,
};

use nix::unistd::mkstemp;
use toolgate_service::SecretKey;

use crate::{
    failure::{Failure, Result},
    storage::data_dir::{DataDir, SECRET_KEY},
};

/// Reads the folder's key. If the folder has none, `fresh` is stored first.
pub fn read_or_create(folder: &DataDir, fresh: &SecretKey) -> Result<SecretKey> {
    let path = folder.join(SECRET_KEY);
    if !path.try_exists().map_err(Failure::file("read", &path))? {
        create(folder, &path, fresh).map_err(Failure::file("write", &path))?;
    }
    read(folder.path())
}

pub fn read(folder: &Path) -> Result<SecretKey> {
    let path = folder.join(SECRET_KEY);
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
