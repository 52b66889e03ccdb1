//! Keeps the crate's wings in their order: each may use only those below it, which also rules out
//! a circle. It reads the source as text, so it sees code that is compiled only for tests too.

#![allow(clippy::unwrap_used, reason = "this is a test")]

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

/// From the bottom up.
const WINGS: [&str; 9] = [
    "platform",
    "mcp",
    "history",
    "identity",
    "catalog",
    "access",
    "oauth",
    "enforcement",
    "workflows",
];

struct Source {
    /// The path from `src`, such as `access/roles.rs`.
    path: String,
    /// The text without its comment lines.
    code: String,
}

impl Source {
    fn new(path: &str, text: &str) -> Self {
        let lines = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        Self { path: path.to_owned(), code: Vec::from_iter(lines).join("\n") }
    }

    fn wing(&self) -> &str {
        self.path.split('/').next().unwrap()
    }

    /// How many `super`s lead from this file to the crate's root.
    fn depth(&self) -> usize {
        self.path.trim_end_matches("/mod.rs").split('/').count()
    }
}

fn src() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn sources(folder: &Path) -> Vec<Source> {
    let read = |path: PathBuf| match path.is_dir() {
        true => sources(&path),
        false => {
            let name = path.strip_prefix(src()).unwrap().to_str().unwrap();
            vec![Source::new(name, &fs::read_to_string(&path).unwrap())]
        }
    };
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| !path.ends_with("lib.rs")).flat_map(read).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The wing behind each name at the crate's root: the wings themselves, and what `lib.rs` exports.
fn root_names() -> BTreeMap<String, &'static str> {
    let root = Source::new("lib.rs", &fs::read_to_string(src().join("lib.rs")).unwrap());
    let mut names = BTreeMap::from(WINGS.map(|wing| (wing.to_owned(), wing)));
    for export in root.code.split("pub use ").skip(1) {
        let mut path = words(export.split(';').next().unwrap());
        let first = path.next().unwrap();
        if let Some(wing) = WINGS.into_iter().find(|wing| *wing == first) {
            for name in path {
                names.entry(name.to_owned()).or_insert(wing);
            }
        }
    }
    names
}

/// The first segment of each path in `tree`, which is what follows a `crate::`.
fn first_segments(tree: &str) -> Vec<&str> {
    let mut segments = Vec::from_iter(words(tree).next());
    let mut depth = 0;
    for (at, character) in tree.char_indices() {
        match character {
            '{' => depth += 1,
            '}' => depth -= 1,
            ',' if depth == 1 && !tree[at + 1..].trim_start().starts_with('}') => {
                segments.extend(words(&tree[at..]).next());
            }
            _ => {}
        }
        if depth <= 0 {
            break;
        }
    }
    segments
}

fn faults(source: &Source) -> Vec<String> {
    let level = |wing: &str| WINGS.iter().position(|known| *known == wing);
    let Source { path, code } = source;
    let Some(own) = level(source.wing()) else { return vec![format!("{path} is in no wing")] };
    let root = root_names();
    let mut faults = Vec::new();
    for name in code.split("crate::").skip(1).flat_map(first_segments) {
        if root.get(name).is_some_and(|wing| level(wing) > Some(own)) {
            faults.push(format!("{path} uses {name}, which is above it"));
        }
    }
    // These three would reach another wing without naming it after `crate::`.
    if code.contains("crate::*") || code.contains(&"super::".repeat(source.depth())) {
        faults.push(format!("{path} must name other wings by paths from `crate`"));
    }
    if code.contains("impl Service {") && source.wing() != "platform" {
        faults.push(format!("{path} adds methods to Service, which every wing could call"));
    }
    if source.wing() == "mcp" && words(code).any(|word| word == "sqlx" || word == "Service") {
        faults.push(format!("{path} must stay free of the database"));
    }
    faults
}

#[test]
fn no_wing_uses_one_above_it() {
    let sources = sources(&src());
    for wing in WINGS {
        assert!(sources.iter().any(|source| source.wing() == wing), "{wing} has no files");
    }
    assert_eq!(Vec::from_iter(sources.iter().flat_map(faults)), [""; 0]);
}

#[test]
fn each_way_out_of_a_wing_is_noticed() {
    for (path, text, expected) in [
        ("catalog/a.rs", "use crate::{Admin, history::{audit, oauth}, identity};", 0),
        ("catalog/a.rs", "use crate::access::roles;", 1),
        ("catalog/a.rs", "use crate::{\n    platform::{a, b},\n    oauth::x,\n};", 1),
        ("catalog/a.rs", "fn f() { crate::workflows::jobs::tidy() }", 1),
        ("history/a.rs", "use crate::{Result, Admin};", 1),
        ("history/a.rs", "use super::super::oauth;", 1),
        ("history/mod.rs", "use super::oauth;", 1),
        ("history/a.rs", "use crate::*;", 1),
        ("oauth/a.rs", "impl Service {}", 1),
        ("mcp/a.rs", "sqlx::query!(\"SELECT 1\")", 1),
        ("stray.rs", "", 1),
    ] {
        assert_eq!(faults(&Source::new(path, text)).len(), expected, "{path}: {text}");
    }
}
