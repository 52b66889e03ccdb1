//! Checks on text that people type. Each error names its field.

use chrono::{Datelike, SubsecRound};
use http::{HeaderMap, header::CONTENT_TYPE};
use serde::{Deserialize, Serialize};
use toolgate_types::{Problem, Time};
use url::{Host, Url};

use crate::Result;

pub const MAX_NAME: usize = 200;
const MAX_PROSE: usize = 2_000;
const MAX_EMAIL: usize = 254;

/// Trims a name, and checks that it is one line and not empty.
pub fn name(field: &str, text: &str) -> Result<String> {
    let name = optional_name(field, text)?;
    if name.is_empty() {
        return Err(Problem::invalid(field, "must not be empty."));
    }
    Ok(name)
}

/// Like [`name`], but the text may be empty.
pub fn optional_name(field: &str, text: &str) -> Result<String> {
    if text.trim().chars().any(char::is_control) {
        return Err(Problem::invalid(field, "must be one line, with no control characters."));
    }
    at_most(field, text.trim(), MAX_NAME)
}

/// Trims and checks a note or a description, which may have several lines.
pub fn prose(field: &str, text: &str) -> Result<String> {
    if text.contains('\0') {
        return Err(Problem::invalid(field, "must not hold a NUL character."));
    }
    at_most(field, text.trim(), MAX_PROSE)
}

pub fn at_most(field: &str, text: &str, characters: usize) -> Result<String> {
    if text.chars().nth(characters).is_some() {
        return Err(Problem::invalid(field, format!("must have at most {characters} characters.")));
    }
    Ok(text.to_owned())
}

/// Checks that the text is one OAuth scope, as RFC 6749 defines it in section 3.3.
pub fn scope_string(field: &str, text: &str) -> Result<String> {
    let scope = name(field, text)?;
    if !scope.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(&byte)) {
        let rule = "must be ASCII with no spaces, quotes or backslashes, like wiki:tools:read.";
        return Err(Problem::invalid(field, rule));
    }
    Ok(scope)
}

/// An address in the one spelling by which it is stored and compared.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Email(String);

impl TryFrom<String> for Email {
    type Error = Problem;

    fn try_from(text: String) -> Result<Self> {
        Self::parse(&text)
    }
}

impl Email {
    pub fn parse(text: &str) -> Result<Self> {
        let address = at_most("email", &text.trim().to_lowercase(), MAX_EMAIL)?;
        // No invisible character may make an address that only looks like another.
        let stray = |c: char| !(c.is_alphanumeric() || "!#$%&'*+-/=?^_`{|}~.".contains(c));
        let label = |part: &str| {
            !part.is_empty() && part.chars().all(|c| c.is_alphanumeric() || "-_".contains(c))
        };
        let is_local_part = |part: &str| !part.is_empty() && !part.contains(stray);
        match address.split_once('@') {
            Some((local, domain)) if is_local_part(local) && domain.split('.').all(label) => {
                Ok(Self(address))
            }
            _ => Err(Problem::invalid("email", "must be an address like name@example.com.")),
        }
    }

    pub fn domain(&self) -> &str {
        self.0.rsplit('@').next().unwrap_or_default()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Makes a function for `map_err` that turns a violation of `constraint` into `problem`.
/// Any other database error is converted as usual.
pub fn duplicate(constraint: &str, problem: Problem) -> impl FnOnce(sqlx::Error) -> Problem {
    move |error| match error.as_database_error().and_then(|error| error.constraint()) {
        Some(violated) if violated == constraint => problem,
        _ => error.into(),
    }
}

/// Checks that Postgres can store the time and RFC 3339 can spell it, and cuts it to microseconds.
pub fn time(field: &str, at: Time) -> Result<Time> {
    if !(1..=9999).contains(&at.year()) {
        return Err(Problem::invalid(field, "must lie between the years 1 and 9999."));
    }
    Ok(at.trunc_subsecs(6))
}

/// Whether the URL uses https, or plain http that stays on the machine.
pub fn is_secure(url: &Url) -> bool {
    url.scheme() == "https" || url.scheme() == "http" && is_loopback(url)
}

/// The `Content-Type` header without its parameters. Its letter case is left as it was sent.
pub fn media_type(headers: &HeaderMap) -> &str {
    let value = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    value.and_then(|value| value.split(';').next()).unwrap_or_default().trim()
}
