//! Finds the installed Postgres programs.

use std::{
    cmp::Reverse,
    env, fs,
    path::{Path, PathBuf},
    process,
};

use tokio::process::Command;

use crate::failure::{Failure, Result};

const OLDEST_VERSION: u32 = 13;

/// Folders that hold one installation for each major version, each with the prefix of those
/// installations' names.
const VERSIONED_PLACES: [(&str, &str); 6] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/usr/lib", "postgresql"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/Applications/Postgres.app/Contents/Versions", ""),
];

pub struct Programs {
    folder: PathBuf,
    version: u32,
}

impl Programs {
    /// Finds suitable programs in the folder `chosen`, or else in the usual places. An existing
    /// cluster runs only on the major version that made it, which is given as `needed`.
    pub fn find(chosen: Option<&Path>, needed: Option<u32>) -> Result<Self> {
        let installed: Box<dyn Iterator<Item = Self>> = match chosen {
            Some(folder) => Box::new(Self::inspect(folder).into_iter()),
            None => Box::new(search()),
        };
        let mut unsuitable = None;
        for programs in installed {
            let version = programs.version;
            if needed.map_or(version >= OLDEST_VERSION, |needed| version == needed) {
                return Ok(programs);
            }
            unsuitable.get_or_insert(programs);
        }
        Err(not_found(chosen, needed, unsuitable))
    }

    pub fn command(&self, program: &str) -> Command {
        Command::new(self.folder.join(program))
    }

    fn inspect(folder: &Path) -> Option<Self> {
        let folder = folder.canonicalize().ok().filter(|folder| folder.join("initdb").is_file())?;
        // For example "postgres (PostgreSQL) 17.2 (Debian 17.2-1)", or "18beta1".
        let banner = output_of(&folder.join("postgres"), "--version")?;
        let (_, version) = banner.split_once(") ")?;
        let version = version.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?;
        Some(Self { folder, version })
    }
}

/// Lists the installations in the usual places. It is lazy, since inspecting a folder runs a
/// program.
fn search() -> impl Iterator<Item = Programs> {
    let on_path: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    let from_pg_config = std::iter::once_with(|| output_of(Path::new("pg_config"), "--bindir"));
    on_path
        .into_iter()
        .filter(|folder| folder.is_absolute())
        .chain(from_pg_config.flatten().map(PathBuf::from))
        .chain(VERSIONED_PLACES.into_iter().flat_map(newest_first))
        .chain([PathBuf::from("/usr/local/pgsql/bin")])
        .filter_map(|folder| Programs::inspect(&folder))
}

fn newest_first((parent, prefix): (&str, &str)) -> Vec<PathBuf> {
    let entries = fs::read_dir(parent).into_iter().flatten().flatten();
    let mut names: Vec<String> = entries
        .filter_map(|entry| entry.file_name().into_string().ok())
        .filter(|name| name.starts_with(prefix))
        .collect();
    names.sort_by_key(|name| {
        Reverse(name.trim_start_matches(|c: char| !c.is_ascii_digit()).parse::<u32>().ok())
    });
    names.iter().map(|name| Path::new(parent).join(name).join("bin")).collect()
}

fn output_of(program: &Path, flag: &str) -> Option<String> {
    let output = process::Command::new(program).arg(flag).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn not_found(chosen: Option<&Path>, needed: Option<u32>, unsuitable: Option<Programs>) -> Failure {
    let wanted = needed.map_or_else(|| format!("{OLDEST_VERSION} or later"), |v| v.to_string());
    let problem = match (unsuitable, chosen) {
        (Some(Programs { folder, version }), _) => {
            let subject = if needed.is_some() { "The private database" } else { "Toolgate" };
            let folder = folder.display();
            format!("{subject} needs Postgres {wanted}, but {folder} holds Postgres {version}")
        }
        (None, Some(folder)) => format!("{} has no working initdb and postgres", folder.display()),
        (None, None) => "The Postgres programs initdb and postgres were not found".to_owned(),
    };
    // Another database is no way out for someone whose data is in the cluster.
    let otherwise = if needed.is_some() { "" } else { ", or set DATABASE_URL" };
    Failure::new(format!(
        "{problem}. Install Postgres {wanted} (the postgresql package) \
         or name its bin folder with --pg-bin{otherwise}."
    ))
}
