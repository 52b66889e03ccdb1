//! Why a command could not do its work, as one line that says what to do.

use std::{fmt, io, path::Path};

use toolgate_service::StartError;

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub struct Failure(String);

impl Failure {
    /// Causes come from paths, Postgres and libraries, so line breaks are flattened here.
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

    /// For `map_err` on a file operation in the data folder.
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
