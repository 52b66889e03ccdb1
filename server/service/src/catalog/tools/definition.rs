//! Brings a tool's definition into one canonical form, wherever it came from.

use std::collections::BTreeSet;

use serde_json::{Number, Value, json};
use toolgate_types::{Problem, ToolDefinition};

use crate::{
    Result,
    catalog::pins::{Coverage, Pinnable},
    mcp::strict_json::keys_collide,
    platform::{crypto::sha256, input},
};

/// How deeply a part of a definition may nest. The JSON parser stops at 128 levels, and this leaves
/// room for the documents that carry a definition.
const MAX_DEPTH: usize = 120;

/// Where MCP Apps, its first draft and OpenAI's apps put the link to a tool's user interface.
const UI_LINK_PATHS: [&[&str]; 3] = [
    &["_meta", "ui", "resourceUri"],
    &["_meta", "ui/resourceUri"],
    &["_meta", "openai/outputTemplate"],
];

/// Reads an entry of `tools/list`.
pub(crate) fn from_mcp(mut entry: Value) -> Result<ToolDefinition> {
    let ui_links = ui_links(&entry);
    let mut take = |key: &str| entry.get_mut(key).map(Value::take).filter(|v| !v.is_null());
    let mut text = |key: &str| match take(key) {
        Some(Value::String(text)) => Ok(Some(text)),
        Some(_) => Err(Problem::invalid(key, "must be a string.")),
        None => Ok(None),
    };
    let name = text("name")?;
    let title = text("title")?;
    let description = text("description")?;
    normalize(ToolDefinition {
        name: name.unwrap_or_default(),
        title,
        description,
        input_schema: take("inputSchema"),
        output_schema: take("outputSchema"),
        annotations: take("annotations"),
        ui_links,
    })
}

/// Every link to a user interface that a client could find in an entry, however it spells its keys.
fn ui_links(entry: &Value) -> Vec<String> {
    let follow = |path: &&[&str]| {
        path.iter().fold(vec![entry], |found, name| {
            let members = found.into_iter().filter_map(Value::as_object).flatten();
            members.filter(|(key, _)| keys_collide(key, name)).map(|(_, value)| value).collect()
        })
    };
    let links = UI_LINK_PATHS.iter().flat_map(follow).filter(|link| !link.is_null());
    let text = |link: &Value| link.as_str().map_or_else(|| link.to_string(), str::to_owned);
    Vec::from_iter(BTreeSet::from_iter(links.map(text)))
}

/// Checks a definition, and treats null, empty and absent alike.
pub(crate) fn normalize(mut tool: ToolDefinition) -> Result<ToolDefinition> {
    if input::name("name", &tool.name)? != tool.name {
        return Err(Problem::invalid("name", "must not start or end with a space."));
    }
    if let Some(Value::Object(hints)) = &mut tool.annotations {
        hints.retain(|_, hint| !hint.is_null());
    }
    for (field, text) in [("title", &mut tool.title), ("description", &mut tool.description)] {
        text.take_if(|text| text.is_empty());
        check_storable(field, &json!(text), MAX_DEPTH)?;
    }
    for (field, part) in [
        ("input_schema", &mut tool.input_schema),
        ("output_schema", &mut tool.output_schema),
        ("annotations", &mut tool.annotations),
    ] {
        part.take_if(|part| part.is_null() || *part == json!({}));
        match part {
            Some(part) if part.is_object() => check_storable(field, part, MAX_DEPTH)?,
            Some(_) => return Err(Problem::invalid(field, "must be a JSON object.")),
            None => {}
        }
    }
    check_storable("_meta", &json!(tool.ui_links), MAX_DEPTH)?;
    Ok(tool)
}

/// Refuses what could not be stored and read back: a NUL character, or nesting beyond `depth`.
fn check_storable(field: &str, value: &Value, depth: usize) -> Result<()> {
    let nul = || Err(Problem::invalid(field, "must not hold a NUL character."));
    let inner = |value| match depth.checked_sub(1) {
        Some(depth) => check_storable(field, value, depth),
        None => Err(Problem::invalid(field, format!("nests deeper than {MAX_DEPTH} levels."))),
    };
    match value {
        Value::String(text) if text.contains('\0') => nul(),
        Value::Object(members) if members.keys().any(|key| key.contains('\0')) => nul(),
        Value::Object(members) => members.values().try_for_each(inner),
        Value::Array(items) => items.iter().try_for_each(inner),
        _ => Ok(()),
    }
}

impl Pinnable for ToolDefinition {
    fn hash(&self) -> String {
        let mut canonical = json!(self);
        canonicalize(&mut canonical);
        hex::encode(sha256(canonical.to_string()))
    }

    fn is_made_of(&self, approved: &[&Self]) -> bool {
        let has = |same: fn(&Self, &Self) -> bool| approved.iter().any(|other| same(self, other));
        has(|a, b| a.title == b.title)
            && has(|a, b| a.description == b.description)
            && has(|a, b| a.input_schema == b.input_schema)
            && has(|a, b| a.output_schema == b.output_schema)
            && has(|a, b| a.annotations == b.annotations)
            && has(|a, b| a.ui_links == b.ui_links)
    }

    fn within(&self, coverage: Coverage) -> Self {
        let tool = self.clone();
        match coverage {
            Coverage::Declared => Self { output_schema: None, ui_links: Vec::new(), ..tool },
            Coverage::OneClient => Self { ui_links: Vec::new(), ..tool },
            Coverage::SomeClients | Coverage::Full => tool,
        }
    }
}

/// Removes the differences that mean nothing: the order of keys, the order of the lists that JSON
/// Schema reads as sets, and how a number is written. Postgres may respell a number that it stores,
/// so only 14 digits count.
fn canonicalize(value: &mut Value) {
    match value {
        Value::Number(number) => {
            let rounded = number.as_f64().and_then(|it| format!("{:.13e}", it + 0.0).parse().ok());
            if let Some(rounded) = rounded.and_then(Number::from_f64) {
                *number = rounded;
            }
        }
        Value::Array(items) => items.iter_mut().for_each(canonicalize),
        Value::Object(members) => {
            members.sort_keys();
            for (key, member) in members {
                canonicalize(member);
                if let ("required" | "type" | "enum", Value::Array(items)) = (key.as_str(), member)
                {
                    items.sort_by_cached_key(Value::to_string);
                }
            }
        }
        _ => {}
    }
}
