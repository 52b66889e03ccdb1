//! The `Mcp-Param-…` headers, in which 2026-07-28 repeats the arguments that a tool's schema marks.

use http::{HeaderMap, HeaderName};
use serde_json::Value;

use super::{
    arguments::{Arguments, Found},
    error::{BadRequest, HEADER_MISMATCH},
    headers::decoded,
};

const PREFIX: &str = "mcp-param-";

/// An argument that is repeated in a header: the keys that lead to it, and the header.
pub(crate) type MirroredArgument = (Vec<String>, HeaderName);

pub(crate) fn is_mirror(header: &HeaderName) -> bool {
    header.as_str().starts_with(PREFIX)
}

pub(crate) fn marked_in(schema: Option<&Value>) -> Vec<MirroredArgument> {
    let mut found = Vec::new();
    let mut open = Vec::from_iter(schema.map(|schema| (Vec::new(), schema)));
    while let Some((path, schema)) = open.pop() {
        for (key, property) in schema["properties"].as_object().into_iter().flatten() {
            let path = [path.as_slice(), std::slice::from_ref(key)].concat();
            let header = property["x-mcp-header"].as_str();
            let header =
                header.and_then(|name| HeaderName::try_from(format!("{PREFIX}{name}")).ok());
            found.extend(header.map(|header| (path.clone(), header)));
            open.push((path, property));
        }
    }
    found
}

/// An upstream may act on these headers, so each must say what the body says. One that the schema
/// does not mark is compared with the argument of its name.
pub(crate) fn check_agreement(
    headers: &HeaderMap,
    marked: &[MirroredArgument],
    arguments: &Arguments<'_>,
) -> Result<(), BadRequest> {
    for (header, value) in headers.iter().filter(|(header, _)| is_mirror(header)) {
        let own = marked.iter().filter(|(_, name)| name == header);
        let mut paths = Vec::from_iter(own.map(|(path, _)| path.clone()));
        if paths.is_empty() {
            let names = arguments.members().map(|(name, _)| name);
            let namesakes =
                names.filter(|name| name.eq_ignore_ascii_case(&header.as_str()[PREFIX.len()..]));
            paths.extend(namesakes.map(|name| vec![name.to_owned()]));
        }
        let text = decoded(value.as_bytes()).and_then(|bytes| String::from_utf8(bytes).ok());
        let agrees = |found: Found<'_>| match (found, &text) {
            (Found::Json(json), Some(text)) => spells(text, json),
            _ => false,
        };
        if paths.is_empty() || !paths.iter().all(|path| arguments.all(path, &agrees) == Ok(true)) {
            let why = format!("The {header} header disagrees with the body.");
            return Err(BadRequest::new(400, HEADER_MISMATCH, why));
        }
    }
    Ok(())
}

/// Whether a header's text stands for this JSON value. `42` and `42.0` are one number.
fn spells(text: &str, json: &str) -> bool {
    match json.as_bytes().first() {
        Some(b'"') => serde_json::from_str::<String>(json).is_ok_and(|string| string == text),
        Some(b'{' | b'[' | b'n') | None => false,
        Some(_) => text.trim_end_matches(".0") == json.trim_end_matches(".0"),
    }
}
