//! One tool as a portal lists it. Clients check a list as a whole, so a definition that one of them would
//! refuse is brought into shape here, or it would cost the caller every application's tools.

use serde_json::{Value, json};
use toolgate_types::ToolDefinition;

use super::address;
use crate::catalog::tools::traits::Traits;

pub(super) fn entry(slug: &str, name: &str, tool: &ToolDefinition, traits: &Traits) -> Value {
    // A client checks results against this schema, so it is given whole or not at all.
    let output = tool.output_schema.as_ref().filter(|schema| schema["type"] == "object");
    let output = output.filter(|schema| stands_alone(schema, schema));
    let link = tool.ui_links.iter().find(|link| link.starts_with("ui://"));
    let ui = without_nulls(json!({
        "resourceUri": link.map(|link| address::uri(slug, link)),
        "visibility": traits.visibility,
    }));
    without_nulls(json!({
        "name": name,
        "title": tool.title,
        "description": tool.description,
        "inputSchema": object_schema(tool.input_schema.as_ref()),
        "outputSchema": output.map(|schema| object_schema(Some(schema))),
        "annotations": tool.annotations.as_ref().map(annotations),
        "execution": traits.task_support.map(|support| json!({ "taskSupport": support })),
        "_meta": (ui != json!({})).then(|| json!({ "ui": ui })),
    }))
}

fn without_nulls(mut object: Value) -> Value {
    object.as_object_mut().into_iter().for_each(|members| members.retain(|_, it| !it.is_null()));
    object
}

fn object_schema(schema: Option<&Value>) -> Value {
    let mut schema = schema.and_then(Value::as_object).cloned().unwrap_or_default();
    schema.insert("type".to_owned(), json!("object"));
    schema.retain(|key, value| match key.as_str() {
        "properties" => value.is_object(),
        "required" => value.as_array().is_some_and(|names| names.iter().all(Value::is_string)),
        "$schema" => value.is_string(),
        _ => true,
    });
    let properties = schema.get_mut("properties").and_then(Value::as_object_mut);
    for property in
        properties.into_iter().flat_map(|all| all.values_mut()).filter(|it| !it.is_object())
    {
        *property = if *property == false { json!({ "not": {} }) } else { json!({}) };
    }
    Value::Object(schema)
}

/// Whether every reference in `part` leads to a place in `schema`.
fn stands_alone(part: &Value, schema: &Value) -> bool {
    match part {
        Value::Array(items) => items.iter().all(|item| stands_alone(item, schema)),
        Value::Object(members) => members.iter().all(|(key, value)| match value.as_str() {
            Some(target) if key == "$ref" => {
                target.strip_prefix('#').is_some_and(|it| schema.pointer(it).is_some())
            }
            _ => stands_alone(value, schema),
        }),
        _ => true,
    }
}

fn annotations(given: &Value) -> Value {
    let mut hints = given.as_object().cloned().unwrap_or_default();
    hints.retain(|key, value| match key.as_str() {
        "title" => value.is_string(),
        "readOnlyHint" | "destructiveHint" | "idempotentHint" | "openWorldHint" => {
            value.is_boolean()
        }
        _ => true,
    });
    Value::Object(hints)
}
