//! Parses untrusted JSON of any shape, within bounds on the memory that its tree takes.

use serde_json::Value;

/// The limit on a document's size, counted in values. A tree of this weight takes about 100 MB,
/// however short its text.
pub(crate) const MAX_WEIGHT: usize = 1_500_000;
/// The depth at which the parser gives up.
const MAX_DEPTH: usize = 128;

/// Why JSON was refused. Each message continues a sentence that begins like "The body".
#[derive(Debug, thiserror::Error)]
pub enum JsonError {
    #[error("holds more than the limit of 1,500,000 values, where an object counts as 10")]
    Heavy,
    #[error("nests deeper than the limit of 128 levels")]
    Deep,
    #[error("is not valid JSON: {0}")]
    Invalid(serde_json::Error),
}

impl JsonError {
    /// Says why the parser refused `bytes`. The parser reports too deep a nesting as a syntax error
    /// like any other, so the depth is measured here, up to where the parser stopped.
    pub fn explain(bytes: &[u8], error: serde_json::Error) -> Self {
        let lines = bytes.split_inclusive(|byte| *byte == b'\n');
        let line_start: usize = lines.take(error.line().saturating_sub(1)).map(<[u8]>::len).sum();
        let read = bytes.get(..line_start + error.column()).unwrap_or(bytes);
        match error.is_syntax() && measure(read).depth >= MAX_DEPTH {
            true => Self::Deep,
            false => Self::Invalid(error),
        }
    }
}

pub fn parse(bytes: &[u8]) -> Result<Value, JsonError> {
    weigh(bytes)?;
    serde_json::from_slice(bytes).map_err(|error| JsonError::explain(bytes, error))
}

/// Checks the limits for JSON that something else will parse, and gives its weight. It does not
/// check the syntax.
pub fn weigh(bytes: &[u8]) -> Result<usize, JsonError> {
    match measure(bytes) {
        size if size.depth > MAX_DEPTH => Err(JsonError::Deep),
        size if size.weight > MAX_WEIGHT => Err(JsonError::Heavy),
        size => Ok(size.weight),
    }
}

#[derive(Default)]
struct Size {
    weight: usize,
    /// How deeply the innermost object or list is nested.
    depth: usize,
}

fn measure(bytes: &[u8]) -> Size {
    let mut size = Size::default();
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut escaped = false;
    for &byte in bytes {
        match byte {
            _ if escaped => escaped = false,
            b'"' => in_string = !in_string,
            _ if in_string => escaped = byte == b'\\',
            b'{' | b'[' => {
                size.weight += if byte == b'{' { 10 } else { 2 };
                depth += 1;
                size.depth = size.depth.max(depth);
            }
            b'}' | b']' => depth = depth.saturating_sub(1),
            b',' => size.weight += 1,
            _ => {}
        }
    }
    size
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_text_cannot_become_a_huge_tree() {
        let list = |item: &str, count| format!("[{}]", vec![item; count].join(","));
        for (item, count) in [("{}", 140_000), ("[[[0]]]", 220_000), ("0", 1_500_000)] {
            let heavy = list(item, count);
            assert!(matches!(parse(heavy.as_bytes()), Err(JsonError::Heavy)), "{item}");
            assert!(weigh(list(item, count * 9 / 10).as_bytes()).is_ok(), "{item}");
        }
    }

    #[test]
    fn too_deep_a_nesting_is_told_from_a_syntax_error() {
        let nested = |depth: usize| "[".repeat(depth) + &"]".repeat(depth);
        assert!(parse(nested(127).as_bytes()).is_ok());
        for depth in [128, 129] {
            assert!(matches!(parse(nested(depth).as_bytes()), Err(JsonError::Deep)), "{depth}");
        }
        let on_many_lines = nested(128).replace('[', "[\n");
        assert!(matches!(parse(on_many_lines.as_bytes()), Err(JsonError::Deep)));
        let broken_first = format!("[oops, {}]", nested(127));
        assert!(matches!(parse(broken_first.as_bytes()), Err(JsonError::Invalid(_))));
    }

    #[test]
    fn brackets_in_a_string_weigh_nothing() {
        let text = serde_json::json!([format!("\\\"{}\\", "{[".repeat(200_000))]);
        assert_eq!(parse(text.to_string().as_bytes()).unwrap(), text);
    }
}
