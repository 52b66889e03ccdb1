//! Brings a tool's definition into one canonical form, wherever it came from.

use serde_json::{Value, json};
use toolgate_types::{Problem, ToolDefinition};

use crate::{
    Result,
    platform::{crypto::sha256, input},
};

/// How deeply a part of a definition may nest. The JSON parser stops at 128 levels, and this leaves
/// room for the documents that carry a definition.
const MAX_DEPTH: usize = 120;

/// Reads an entry of `tools/list`.
pub(crate) fn from_mcp(mut entry: Value) -> Result<ToolDefinition> {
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
    })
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

/// Hashes a definition, with the same result whatever the order of its keys. Stored pins hold this
/// hash, so the text that is hashed must never change its form.
pub(crate) fn hash(tool: &ToolDefinition) -> String {
    let mut canonical = json!(tool);
    canonical.sort_all_objects();
    hex::encode(sha256(canonical.to_string()))
}
