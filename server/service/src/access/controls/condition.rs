//! One condition of a rule, ready to be tried on a call's arguments.

use std::{cmp::Ordering, sync::OnceLock};

use regex::{Regex, RegexBuilder};
use serde_json::{Number, Value};
use toolgate_types::{Condition, Operator};

use super::{folder::Folder, host::Host};
use crate::mcp::{
    arguments::{Ambiguous, Arguments, Found, path_of},
    object::each_item,
};

const MAX_STEPS: usize = 16;
const MAX_VALUES: usize = 1_000;
const MAX_TEXT: usize = 2_000;
const MAX_PATTERN_BYTES: usize = 1 << 20;
/// How many lists may lie within each other. Each level is read anew.
const MAX_NESTING: usize = 4;
/// Up to here, JavaScript reads each whole number as it is written.
const SAFE_INTEGERS: f64 = (1_u64 << 53) as f64;

/// The field of a condition that is wrong, and the rest of a sentence that says how.
pub(super) type Fault = (&'static str, String);

pub(super) struct Test {
    path: Vec<String>,
    is_optional: bool,
    check: Check,
}

enum Check {
    OneOf(Vec<Value>),
    NoneOf(Vec<Value>),
    WithinFolder(Vec<Folder>),
    HostIn(Vec<Host>),
    Matches(Pattern),
    AtMost(Number),
    AtLeast(Number),
    Absent,
}

/// It is compiled on first use, since every change to an application loads all its rules anew.
struct Pattern {
    text: String,
    compiled: OnceLock<Result<Regex, regex::Error>>,
}

impl Pattern {
    fn whole(&self) -> Result<&Regex, &regex::Error> {
        let build = |text: &str| RegexBuilder::new(text).size_limit(MAX_PATTERN_BYTES).build();
        // It must stand by itself first, or `a)|(b` would get out of the anchors.
        let compile = || build(&self.text).and_then(|_| build(&format!(r"\A(?:{})\z", self.text)));
        self.compiled.get_or_init(compile).as_ref()
    }
}

impl Test {
    pub fn of(Condition { argument, op, value, optional }: &Condition) -> Result<Self, Fault> {
        let path = path_of(argument).filter(|path| {
            path.len() <= MAX_STEPS
                && is_storable(argument)
                && path.iter().all(|step| !step.is_empty())
        });
        let path = path.ok_or((
            "argument",
            "must be a JSON pointer, such as /path or /options/mode.".to_owned(),
        ))?;
        let wrong = |what: &str| ("value", format!("must be {what}."));
        let scalars = || {
            let what = "a list of 1 to 1000 texts, numbers or booleans";
            values(value, |one| {
                (!one.is_null() && !one.is_array() && !one.is_object()).then(|| one.clone())
            })
            .ok_or_else(|| wrong(what))
        };
        let number = || value.as_number().cloned().ok_or_else(|| wrong("a number"));
        let check = match op {
            Operator::OneOf => Check::OneOf(scalars()?),
            Operator::NoneOf => Check::NoneOf(scalars()?),
            Operator::WithinFolder => {
                Check::WithinFolder(values(value, |one| Folder::parse(one.as_str()?)).ok_or_else(
                    || wrong(r"a full path such as /share/team or C:\share, or a list of them"),
                )?)
            }
            Operator::HostIn => {
                Check::HostIn(values(value, |one| Host::parse(one.as_str()?)).ok_or_else(|| {
                    wrong("a list of hosts such as example.com, *.example.com or example.com:8443")
                })?)
            }
            Operator::Matches => {
                let text = value.as_str().filter(|text| is_storable(text));
                let text =
                    text.ok_or_else(|| wrong("a regular expression of at most 2000 characters"))?;
                Check::Matches(Pattern { text: text.to_owned(), compiled: OnceLock::new() })
            }
            Operator::AtMost => Check::AtMost(number()?),
            Operator::AtLeast => Check::AtLeast(number()?),
            Operator::Absent if matches!(value, Value::Null | Value::Bool(true)) => Check::Absent,
            Operator::Absent => return Err(wrong("left out for absent")),
        };
        Ok(Self { path, is_optional: *optional, check })
    }

    /// Checks what [`Self::of`] leaves for later.
    pub fn prove(&self) -> Result<(), Fault> {
        let Check::Matches(pattern) = &self.check else { return Ok(()) };
        let why = match pattern.whole() {
            Ok(_) => return Ok(()),
            Err(regex::Error::CompiledTooBig(_)) => {
                r"is too large a pattern. \w and \d cover every script, so try [A-Za-z0-9_] and [0-9].".to_owned()
            }
            Err(error) => {
                let error = error.to_string();
                format!("is not a regular expression: {}.", error.rsplit("error: ").next().unwrap_or_default())
            }
        };
        Err(("value", why))
    }

    pub fn holds(&self, arguments: &Arguments<'_>) -> Result<bool, Ambiguous> {
        arguments.all(&self.path, &|found| match found {
            Found::Missing => self.is_optional || matches!(self.check, Check::Absent),
            Found::Unreachable => false,
            Found::Json(json) => self.accepts(json, 0),
        })
    }

    fn accepts(&self, json: &str, nesting: usize) -> bool {
        if matches!(self.check, Check::Absent) || json.starts_with('{') {
            return false;
        }
        if !json.starts_with('[') {
            return serde_json::from_str(json).is_ok_and(|value| self.check.accepts(&value));
        }
        let mut all_pass = nesting < MAX_NESTING;
        let count =
            each_item(json, |_, item| all_pass = all_pass && self.accepts(item, nesting + 1));
        // Many tools read an empty list as "all of them", so it counts as missing.
        all_pass && (count > Some(0) || self.is_optional)
    }
}

impl Check {
    fn accepts(&self, value: &Value) -> bool {
        match (self, value) {
            (Self::OneOf(allowed), _) => allowed.iter().any(|one| is_surely(value, one)),
            (Self::NoneOf(barred), _) => {
                // An upstream may turn "5" into 5, so a value of another type proves nothing.
                let kind = std::mem::discriminant;
                barred.iter().any(|one| kind(one) == kind(value))
                    && !barred.iter().any(|one| may_be(value, one))
            }
            (Self::WithinFolder(folders), Value::String(path)) => {
                folders.iter().any(|folder| folder.holds(path))
            }
            (Self::HostIn(hosts), Value::String(url)) => Host::any_serves(hosts, url),
            (Self::Matches(pattern), Value::String(text)) => {
                pattern.whole().is_ok_and(|pattern| pattern.is_match(text))
            }
            (Self::AtMost(most), Value::Number(number)) => {
                compare(number, most).is_some_and(Ordering::is_le)
            }
            (Self::AtLeast(least), Value::Number(number)) => {
                compare(number, least).is_some_and(Ordering::is_ge)
            }
            _ => false,
        }
    }
}

fn is_storable(text: &str) -> bool {
    !text.contains('\0') && text.chars().nth(MAX_TEXT).is_none()
}

/// Reads a list of values, or a single one.
fn values<T>(value: &Value, read: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    let is_sound = (1..=MAX_VALUES).contains(&items.len())
        && items.iter().filter_map(Value::as_str).all(is_storable);
    items.iter().map(read).collect::<Option<_>>().filter(|_| is_sound)
}

/// Gives `None` for numbers that differ by less than floating point can tell.
fn compare(one: &Number, other: &Number) -> Option<Ordering> {
    if let Some((one, other)) = one.as_i128().zip(other.as_i128()) {
        return Some(one.cmp(&other));
    }
    let one = one.as_f64()?;
    one.partial_cmp(&other.as_f64()?).filter(|order| order.is_ne() || one.abs() < SAFE_INTEGERS)
}

/// Whether every parser reads the two as equal.
fn is_surely(value: &Value, listed: &Value) -> bool {
    match (value, listed) {
        (Value::Number(one), Value::Number(other)) => compare(one, other) == Some(Ordering::Equal),
        _ => value == listed,
    }
}

/// Whether some parser reads the two as equal.
fn may_be(value: &Value, listed: &Value) -> bool {
    value == listed || value.is_number() && value.as_f64() == listed.as_f64()
}
