//! How a command is started. Toolgate starts a warden, which starts the command and ends all of its
//! processes when its own standard input closes. That happens however Toolgate ends.

use std::{collections::BTreeMap, env, ffi::OsString, path::PathBuf};

use serde::{Deserialize, Serialize};

use super::entry::Entry;

/// The variable in which the warden gets its [`Launch`]. Anyone could read an argument.
pub const LAUNCH_VARIABLE: &str = "TOOLGATE_LAUNCH";
/// What a command gets of Toolgate's own environment.
const INHERITED: [&str; 4] = ["HOME", "LANG", "PATH", "TZ"];
/// Group ids that neither Debian nor systemd gives out.
const SPARE_GROUPS: std::ops::Range<u32> = 60_578..61_184;

/// How this host keeps commands apart from Toolgate.
pub struct Launcher {
    /// The program and the arguments that start the warden, in a sandbox if there is one.
    pub warden: Vec<OsString>,
    pub account: Option<Account>,
    /// Says that commands run with Toolgate's own rights, if they do.
    pub warning: Option<String>,
}

/// The user that commands run as.
#[derive(Clone, Serialize, Deserialize)]
pub struct Account {
    pub name: String,
    pub uid: u32,
    pub groups: Vec<u32>,
    pub home: PathBuf,
}

#[derive(Serialize, Deserialize)]
pub struct Launch {
    pub program: String,
    pub arguments: Vec<String>,
    /// The whole environment.
    pub variables: BTreeMap<String, String>,
    /// The folder that it must run in, if the entry names one.
    pub folder: Option<PathBuf>,
    /// Otherwise it runs here, or at home if it may not.
    pub workspace: PathBuf,
    pub account: Option<Account>,
    /// With an account, its primary group. No other running command has it, which keeps the processes
    /// of one user from reading each other's environment and memory.
    pub group: u32,
}

impl Launcher {
    /// `seat` is a number that no other running command has.
    pub(super) fn describe(
        &self,
        entry: &Entry,
        workspace: PathBuf,
        key: Option<(String, String)>,
        seat: u32,
    ) -> Launch {
        let inherited =
            INHERITED.iter().filter_map(|name| Some((name.to_string(), env::var(name).ok()?)));
        let mut variables = BTreeMap::from_iter(inherited);
        if let Some(account) = &self.account {
            variables.insert("HOME".to_owned(), account.home.to_string_lossy().into_owned());
        }
        variables.extend(entry.variables.clone());
        variables.extend(key);
        Launch {
            program: entry.program.clone(),
            arguments: entry.arguments.clone(),
            variables,
            folder: entry.folder.clone(),
            workspace,
            account: self.account.clone(),
            group: SPARE_GROUPS.start + seat % SPARE_GROUPS.len() as u32,
        }
    }
}
