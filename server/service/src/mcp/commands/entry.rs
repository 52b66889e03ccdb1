//! Reads the file in which Claude, Cursor and VS Code list their MCP servers.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use jsonc_parser::{ParseOptions, parse_to_serde_value};
use serde::Serialize;
use serde_json::{Map, Value};

use super::{Tenant, variables::Variables};
use crate::mcp::quote::MIN_SECRET_PART;

const MAX_NAME: usize = 200;

/// A program that may be run. It may hold secrets, so it has no `Debug`.
#[derive(Clone, PartialEq, Serialize)]
pub(super) struct Entry {
    pub program: String,
    pub arguments: Vec<String>,
    pub variables: BTreeMap<String, String>,
    /// The folder that the entry names.
    pub folder: Option<PathBuf>,
    /// With `None`, it serves the first tenant.
    pub tenant: Option<String>,
    /// What must not be shown of its output.
    pub secrets: Vec<String>,
}

/// What an item of the file turns out to be. The texts are clauses.
pub(super) enum Item {
    Command(Entry),
    PassedOver(&'static str),
    Faulty(String),
}

impl Entry {
    pub fn serves(&self, tenant: &Tenant) -> bool {
        let is_it = |name: &String| name.to_lowercase() == tenant.name.to_lowercase();
        self.tenant.as_ref().map_or(tenant.is_first, is_it)
    }
}

/// The error is a clause. It never quotes the file, which may hold secrets.
pub(super) fn parse(
    bytes: &[u8],
    workspace: &Path,
    lookup: &dyn Fn(&str) -> Option<String>,
) -> Result<BTreeMap<String, Item>, String> {
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    if is_malformed {
        return Err("it is neither UTF-8 nor UTF-16".to_owned());
    }
    let options = ParseOptions {
        allow_loose_object_property_names: false,
        allow_missing_commas: false,
        ..ParseOptions::default()
    };
    let file: Value = parse_to_serde_value(&text, &options).map_err(|error| {
        format!(
            "it is not JSON at line {}, column {}",
            error.line_display(),
            error.column_display()
        )
    })?;
    let lists = [&file["mcpServers"], &file["servers"], &file["mcp"]["servers"]];
    if !lists.iter().any(|list| list.is_object()) {
        return Err("it has no object named mcpServers or servers".to_owned());
    }
    let mut items = BTreeMap::new();
    for (name, fields) in lists.into_iter().filter_map(Value::as_object).flatten() {
        let is_plain =
            !name.trim().is_empty() && name.len() <= MAX_NAME && !name.contains(char::is_control);
        let item = match fields.as_object() {
            _ if !is_plain => Err(format!("its name must be one line of up to {MAX_NAME} bytes")),
            _ if items.contains_key(name) => Err("two entries have this name".to_owned()),
            Some(fields) => item(fields, Variables { lookup, workspace, used: Vec::new() }),
            None => Err("it is not an object".to_owned()),
        };
        items.insert(name.clone(), item.unwrap_or_else(Item::Faulty));
    }
    Ok(items)
}

fn item(fields: &Map<String, Value>, mut variables: Variables<'_>) -> Result<Item, String> {
    let field = |name: &str| fields.get(name).filter(|value| !value.is_null());
    if field("disabled") == Some(&Value::Bool(true))
        || field("enabled") == Some(&Value::Bool(false))
    {
        return Ok(Item::PassedOver("it is disabled"));
    }
    let Some(program) = field("command") else {
        return match ["url", "serverUrl", "httpUrl"].into_iter().find_map(field) {
            Some(_) => Ok(Item::PassedOver("it is a URL, which you register in the console")),
            None => Err("it has no command".to_owned()),
        };
    };
    if field("envFile").is_some() {
        return Err("envFile is not read. Put its variables in env".to_owned());
    }
    let workspace = variables.workspace;
    let mut text = |what: &str, value: &Value| match value {
        Value::String(text) => variables.expand(text),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
        _ => Err(format!("{what} must be text")),
    };
    let program = text("command", program).map(|program| program.trim().to_owned())?;
    if program.is_empty() {
        return Err("its command is empty".to_owned());
    }
    let arguments = field("args").map(|list| list.as_array().ok_or("args must be a list"));
    let arguments = arguments.transpose()?.into_iter().flatten().map(|it| text("each of args", it));
    let arguments = arguments.collect::<Result<_, _>>()?;
    let mut own = BTreeMap::new();
    let given = field("env").map(|all| all.as_object().ok_or("env must be an object"));
    for (name, value) in given.transpose()?.into_iter().flatten().filter(|(_, it)| !it.is_null()) {
        if name.is_empty() || name.contains(['=', '\0']) {
            return Err("env has a name that is no variable's".to_owned());
        }
        own.insert(name.clone(), text("each value of env", value)?);
    }
    let folder = field("cwd").map(|folder| text("cwd", folder)).transpose()?;
    let tenant = field("tenant").map(|name| text("tenant", name)).transpose()?;
    let hidden = own.iter().filter(|(name, _)| !matches!(name.as_str(), "HOME" | "PATH"));
    let mut secrets = variables.used;
    secrets.extend(hidden.map(|(_, value)| value.clone()));
    // Output is read by the line, and a private key has many.
    let parts = secrets.iter().flat_map(|secret| secret.lines());
    let secrets = parts.filter(|part| part.len() >= MIN_SECRET_PART).map(str::to_owned).collect();
    let folder = folder.map(|folder| workspace.join(folder));
    Ok(Item::Command(Entry { program, arguments, variables: own, folder, tenant, secrets }))
}
