//! Chooses the user that Postgres runs as, since Postgres refuses to run as root.

use std::{
    env,
    fs::{self, File},
    io::{self, ErrorKind},
    os::unix::fs::{MetadataExt, lchown},
    path::{Path, PathBuf},
};

use nix::unistd::{User, getegid, geteuid};
use tokio::process::{Child, Command};

use super::log::Log;
use crate::failure::{Failure, Result};

/// When Toolgate runs as root, a new cluster belongs to the first of these users that exists.
const UNPRIVILEGED_USERS: [&str; 3] = ["toolgate", "postgres", "nobody"];
/// The only environment variables that Postgres inherits. The rest are withheld, because the
/// environment holds the secret key.
const INHERITED_VARIABLES: [&str; 4] = ["PATH", "TZ", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"];

pub struct Owner {
    uid: u32,
    gid: u32,
}

impl Owner {
    /// Chooses the user for the cluster in `data`. An existing cluster keeps its owner.
    pub fn of(data: &Path) -> Result<Self> {
        let existing = fs::metadata(data).ok();
        let existing = existing.map(|folder| Self { uid: folder.uid(), gid: folder.gid() });
        let me = Self { uid: geteuid().as_raw(), gid: getegid().as_raw() };
        let data = data.display();
        match (me.uid, existing) {
            (0, None) => Self::unprivileged(),
            (0, Some(Self { uid: 0, .. })) => {
                let Self { uid, gid } = Self::unprivileged()?;
                Err(Failure::new(format!(
                    "{data} belongs to root, and Postgres cannot run as root. \
                     Run `chown -R {uid}:{gid} {data}` and start again."
                )))
            }
            (0, Some(owner)) => Ok(owner),
            (_, Some(owner)) if owner.uid != me.uid => Err(Failure::new(format!(
                "{data} belongs to user {}. Start Toolgate as the user who first ran it, \
                 or choose another folder with --data-dir.",
                owner.uid
            ))),
            _ => Ok(me),
        }
    }

    pub fn uid(&self) -> u32 {
        self.uid
    }

    pub fn is_another_user(&self) -> bool {
        self.uid != geteuid().as_raw()
    }

    /// Makes this user the owner of `path`.
    pub fn give(&self, path: &Path) -> io::Result<()> {
        if self.is_another_user() { lchown(path, Some(self.uid), Some(self.gid)) } else { Ok(()) }
    }

    /// Runs a Postgres program in `folder`. It and its children hold `lock` as their stdin.
    pub fn spawn(
        &self,
        mut command: Command,
        folder: &Path,
        lock: File,
        log: &Log,
    ) -> Result<Child> {
        let inherited = INHERITED_VARIABLES.map(|name| Some((name, env::var_os(name)?)));
        command.env_clear().envs(inherited.into_iter().flatten()).env("LC_ALL", "C");
        // In a group of its own, Ctrl-C does not reach it before the requests have drained.
        command.current_dir(folder).stdin(lock).process_group(0);
        if self.is_another_user() {
            command.uid(self.uid).gid(self.gid);
        }
        let program = PathBuf::from(command.as_std().get_program());
        let mut spawn = || command.stdout(log.writer()?).stderr(log.writer()?).spawn();
        spawn().map_err(|error| self.explain(&error, &program, folder))
    }

    fn unprivileged() -> Result<Self> {
        let mut users = UNPRIVILEGED_USERS.iter().filter_map(|name| User::from_name(name).ok()?);
        let user = users.find(|user| !user.uid.is_root()).ok_or_else(|| {
            Failure::new(
                "Postgres cannot run as root, and there is no user to run it as. \
                 Add one with `useradd --system toolgate`, or set DATABASE_URL.",
            )
        })?;
        Ok(Self { uid: user.uid.as_raw(), gid: user.gid.as_raw() })
    }

    fn explain(&self, error: &io::Error, program: &Path, folder: &Path) -> Failure {
        let closed = [(folder, "--data-dir"), (program, "--pg-bin")]
            .into_iter()
            .find_map(|(path, flag)| Some((self.closed_ancestor(path)?, flag)));
        Failure::new(match closed {
            Some((closed, flag)) if error.kind() == ErrorKind::PermissionDenied => format!(
                "Postgres runs as user {}, who cannot enter {closed}. \
                 Choose a folder elsewhere with {flag}, or run `chmod o+x {closed}`.",
                self.name(),
                closed = closed.display()
            ),
            _ => format!(
                "Cannot run {} as user {}: {error}. Check the Postgres installation, \
                 or set DATABASE_URL.",
                program.display(),
                self.name()
            ),
        })
    }

    /// Finds the outermost folder on `path` that this user may not enter.
    fn closed_ancestor<'a>(&self, path: &'a Path) -> Option<&'a Path> {
        let is_closed = |folder: fs::Metadata| {
            let search = match (folder.uid() == self.uid, folder.gid() == self.gid) {
                (true, _) => 0o100,
                (_, true) => 0o010,
                _ => 0o001,
            };
            folder.mode() & search == 0
        };
        path.ancestors().filter(|folder| fs::metadata(folder).is_ok_and(is_closed)).last()
    }

    fn name(&self) -> String {
        let user = User::from_uid(self.uid.into()).ok().flatten();
        user.map_or_else(|| self.uid.to_string(), |user| user.name)
    }
}
