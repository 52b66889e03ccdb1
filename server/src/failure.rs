//! The error type of the `toolgate` command, shared by the command line and by `storage`.
//!
//! `main` prints a failure and exits, so each is a single line that tells the operator what went
//! wrong and what to do about it.

use std::{fmt, io, path::Path};

use toolgate_service::StartError;

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub struct Failure(String);

impl Failure {
    /// Makes a failure of one line. Messages quote paths, Postgres and libraries, so any line
    /// breaks in them become spaces.
    pub fn new(message: impl AsRef<str>) -> Self {
        let parts = message.as_ref().split(char::is_control).map(str::trim);
        Self(parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" "))
    }

    pub fn no_installation(folder: &Path) -> Self {
        Self::new(format!(
            "{} holds no Toolgate installation. Give the server's --data-dir or DATABASE_URL, \
             or run `toolgate serve` first.",
            folder.display()
        ))
    }

    /// Returns a function for `map_err` that explains a failed file operation in the data folder.
    /// `verb` completes "Cannot …", as "read" does.
    pub fn file(verb: &'static str, path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| {
            Self::new(format!(
                "Cannot {verb} {}: {error}. Check its owner, its mode and the free space, \
                 or choose another folder with --data-dir.",
                path.display()
            ))
        }
    }
}

impl From<StartError> for Failure {
    fn from(error: StartError) -> Self {
        Self::new(error.to_string())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}
