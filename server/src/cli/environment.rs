//! Settings that hold secrets. They have no flags, because any user can list a process's arguments.

use std::env::{self, VarError};

use secrecy::SecretString;
use toolgate_service::{PgConnectOptions, SecretKey};

use crate::failure::{Failure, Result};

pub const HELP: &str = "\
Secrets are read from the environment only:
  DATABASE_URL             The Postgres database. Without it, Toolgate runs its own.
  TOOLGATE_SECRET_KEY      64 hex digits. Without it, one is kept in the data folder.
  TOOLGATE_RUNNER_SECRET   With --runner, the secret that the runner was given.
  TOOLGATE_ADMIN_EMAIL     With the password, creates the first admin if there is none.
  TOOLGATE_ADMIN_PASSWORD  Without the two, start-up prints a one-time setup link.";

pub struct FirstAdmin {
    pub email: String,
    pub password: SecretString,
}

pub fn database() -> Result<Option<PgConnectOptions>> {
    let Some(url) = variable("DATABASE_URL")? else { return Ok(None) };
    // The parser's own message can quote parts of the URL.
    let is_postgres = url.starts_with("postgres://") || url.starts_with("postgresql://");
    match url.parse() {
        Ok(options) if is_postgres => Ok(Some(options)),
        _ => Err(Failure::new(
            "DATABASE_URL is not valid: write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE \
             with special characters percent-encoded, and check any options after the `?`.",
        )),
    }
}

pub fn secret_key() -> Result<Option<SecretKey>> {
    key_in("TOOLGATE_SECRET_KEY", "For a new installation, make")
}

pub fn new_secret_key() -> Result<Option<SecretKey>> {
    key_in("TOOLGATE_NEW_SECRET_KEY", "Make")
}

fn key_in(name: &str, make: &str) -> Result<Option<SecretKey>> {
    let key = variable(name)?.map(|digits| digits.trim().parse());
    key.transpose().map_err(|_| {
        Failure::new(format!(
            "{name} is not valid: it must be 64 hex digits. {make} one with `openssl rand -hex 32`."
        ))
    })
}

pub fn runner_secret() -> Result<SecretString> {
    let secret = variable("TOOLGATE_RUNNER_SECRET")?.map(|secret| secret.trim().to_owned());
    let is_usable = |it: &String| it.len() >= 16 && it.bytes().all(|byte| byte.is_ascii_graphic());
    secret.filter(is_usable).map(Into::into).ok_or_else(|| {
        Failure::new(
            "Set TOOLGATE_RUNNER_SECRET to the same 16 or more ASCII characters for the runner and \
             for every node. Make them with `openssl rand -hex 32`.",
        )
    })
}

pub fn first_admin() -> Result<Option<FirstAdmin>> {
    match (variable("TOOLGATE_ADMIN_EMAIL")?, variable("TOOLGATE_ADMIN_PASSWORD")?) {
        (Some(email), Some(password)) => Ok(Some(FirstAdmin { email, password: password.into() })),
        (None, None) => Ok(None),
        _ => Err(Failure::new(
            "Only one of TOOLGATE_ADMIN_EMAIL and TOOLGATE_ADMIN_PASSWORD is set. \
             Set both, or neither to get a setup link.",
        )),
    }
}

pub fn api_key() -> Result<SecretString> {
    let key = variable("TOOLGATE_API_KEY")?.map(|key| key.trim().into());
    key.ok_or_else(|| {
        Failure::new("Set TOOLGATE_API_KEY to an API key, from the console's Settings.")
    })
}

fn variable(name: &str) -> Result<Option<String>> {
    match env::var(name) {
        Ok(value) => Ok(Some(value).filter(|value| !value.is_empty())),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => {
            Err(Failure::new(format!("{name} is not valid: set it to UTF-8 text.")))
        }
    }
}
