//! Creates the cluster, whole or not at all.

use std::{
    fs::{self, DirBuilder},
    io::ErrorKind,
    os::unix::fs::DirBuilderExt,
    path::Path,
};

use super::{SUPERUSER, leftovers, log::Log, owner::Owner, programs::Programs};
use crate::{
    failure::{Failure, Result},
    storage::data_dir::{CLUSTER, DataDir, UNFINISHED_CLUSTER},
};

/// The major version of Postgres that made the cluster, or `None` if there is no cluster yet.
pub fn existing_version(data: &Path) -> Result<Option<u32>> {
    let is_empty = match fs::read_dir(data) {
        Ok(mut entries) => entries.next().is_none(),
        Err(error) if error.kind() == ErrorKind::NotFound => true,
        Err(error) => return Err(Failure::file("read", data)(error)),
    };
    if is_empty {
        return Ok(None);
    }
    let version = fs::read_to_string(data.join("PG_VERSION")).ok();
    version.and_then(|text| text.trim().parse().ok()).map(Some).ok_or_else(|| {
        Failure::new(format!(
            "{} has no readable PG_VERSION file, so it is not a whole Postgres cluster. \
             Restore it from a backup, or move it away to start empty.",
            data.display()
        ))
    })
}

/// Creates the cluster. `initdb` fills a folder of another name, which is renamed at the end, so
/// whatever an interrupted run leaves is safe to delete.
pub async fn run(folder: &DataDir, programs: &Programs, owner: &Owner) -> Result<()> {
    let lock = leftovers::stop(folder, owner).await?;
    let draft = folder.join(UNFINISHED_CLUSTER);
    if draft.exists() {
        fs::remove_dir_all(&draft).map_err(Failure::file("remove", &draft))?;
    }
    DirBuilder::new().mode(0o700).create(&draft).map_err(Failure::file("create", &draft))?;
    owner.give(&draft).map_err(Failure::file("change the owner of", &draft))?;

    let log = Log::open(folder)?;
    let mut initdb = programs.command("initdb");
    initdb.arg("-D").arg(&draft).args(["--username", SUPERUSER]);
    initdb.args(["--encoding=UTF8", "--no-locale", "--data-checksums"]);
    // No password is needed: only the owner can enter the socket's folder.
    initdb.args(["--auth-local=trust", "--auth-host=reject"]);
    let status = owner.spawn(initdb, &draft, lock, &log)?.wait().await;
    if !status.is_ok_and(|status| status.success()) {
        return Err(log.failure("The private database could not be created"));
    }
    let data = folder.join(CLUSTER);
    fs::rename(&draft, &data).and_then(|()| folder.sync()).map_err(Failure::file("create", &data))
}
