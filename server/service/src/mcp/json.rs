//! JSON of any shape from outside, within bounds on the memory that its tree takes.

use serde_json::Value;

/// In values. A tree of this weight takes about 100 MB, however short its text.
pub(crate) const MAX_WEIGHT: usize = 1_500_000;

/// Each continues a sentence whose subject is the JSON.
#[derive(Debug, thiserror::Error)]
pub enum JsonError {
    #[error("holds more than the limit of 1,500,000 values, where an object counts as 10")]
    Heavy,
    #[error("nests deeper than the limit of 128 levels")]
    Deep,
    #[error("is not valid JSON: {0}")]
    Invalid(serde_json::Error),
}

impl From<serde_json::Error> for JsonError {
    fn from(error: serde_json::Error) -> Self {
        match error.to_string().starts_with("recursion limit") {
            true => Self::Deep,
            false => Self::Invalid(error),
        }
    }
}

pub fn parse(bytes: &[u8]) -> Result<Value, JsonError> {
    weigh(bytes)?;
    Ok(serde_json::from_slice(bytes)?)
}

/// For JSON that something else will parse. It does not judge the syntax.
pub fn weigh(bytes: &[u8]) -> Result<usize, JsonError> {
    let (mut weight, mut depth, mut in_string, mut escaped) = (0, 0_usize, false, false);
    for &byte in bytes {
        match byte {
            _ if escaped => escaped = false,
            b'"' => in_string = !in_string,
            _ if in_string => escaped = byte == b'\\',
            b'{' => (weight, depth) = (weight + 10, depth + 1),
            b'[' => (weight, depth) = (weight + 2, depth + 1),
            b'}' | b']' => depth = depth.saturating_sub(1),
            b',' => weight += 1,
            _ => {}
        }
        if depth > 128 {
            return Err(JsonError::Deep);
        }
    }
    if weight > MAX_WEIGHT { Err(JsonError::Heavy) } else { Ok(weight) }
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
    fn brackets_in_a_string_weigh_nothing() {
        let text = serde_json::json!([format!("\\\"{}\\", "{[".repeat(200_000))]);
        assert_eq!(parse(text.to_string().as_bytes()).unwrap(), text);
    }
}
