//! Puts a call's arguments before an approver as plain text, with nothing hidden in it.

use std::sync::LazyLock;

use regex::Regex;
use toolgate_types::{Revealed, ShownArgument};

use crate::mcp::{arguments::indented, object::Object};

/// Runs of characters that are drawn as nothing or as a space, or that move the text around them. A
/// plain space counts only at either end.
#[expect(clippy::expect_used, reason = "the pattern is fixed")]
static UNSEEN: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"\A +| +\z|\n|[\p{Other}\p{Separator}\p{Default_Ignorable_Code_Point}\x{2800}--[ \n]]+",
    )
    .expect("a valid pattern")
});

pub(super) fn reveal(text: &str) -> Revealed {
    reveal_with(text, "↵")
}

/// A line break stays in the text, after a mark with this name unless that is empty.
fn reveal_with(text: &str, line_break: &str) -> Revealed {
    let mut parts = Vec::new();
    let mut start = 0;
    for run in UNSEEN.find_iter(text).filter(|run| run.as_str() != "\n" || !line_break.is_empty()) {
        let name = |character: char| match character {
            '\n' => line_break.to_owned(),
            '\t' => "tab".to_owned(),
            ' ' => "space".to_owned(),
            other => format!("U+{:04X}", u32::from(other)),
        };
        parts.push(text[start..run.start()].to_owned());
        parts.push(Vec::from_iter(run.as_str().chars().map(name)).join(" "));
        start = if run.as_str() == "\n" { run.start() } else { run.end() };
    }
    parts.push(text[start..].to_owned());
    Revealed(parts)
}

/// `arguments` is a JSON object. A text is shown as it is, and anything else as JSON.
pub(super) fn shown(arguments: &str) -> Vec<ShownArgument> {
    let members = Object::parse(arguments).unwrap_or_default();
    let each = members.members().map(|(name, json)| {
        let (shape, value) = match serde_json::from_str::<String>(json) {
            Ok(text) => (shape_of_text(&text), reveal(&text)),
            Err(_) => (shape_of_json(json).to_owned(), reveal_with(&indented(json), "")),
        };
        ShownArgument { name: reveal(name), shape, value }
    });
    each.collect()
}

fn shape_of_text(text: &str) -> String {
    match (text.chars().count(), text.split('\n').count()) {
        (0, _) => "empty text".to_owned(),
        (..200, 1) => "text".to_owned(),
        (characters, 1) => format!("text of {characters} characters"),
        (characters, lines) => format!("text of {characters} characters in {lines} lines"),
    }
}

fn shape_of_json(json: &str) -> &'static str {
    match json.as_bytes().first() {
        Some(b'{') => "object",
        Some(b'[') => "list",
        Some(b't' | b'f') => "boolean",
        Some(b'n') => "null",
        _ => "number",
    }
}
