//! Rewrites what JavaScript or Python would read, and serde would not, as plain JSON.

/// Gives the same document with U+FFFD for bad UTF-8 and for half of a surrogate pair, and with null
/// for a number that is not finite. Its structure stays as it was.
pub(crate) fn repair(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    let mut rest = text.strip_prefix('\u{feff}').unwrap_or(&text);
    let mut repaired = String::with_capacity(rest.len());
    let mut in_string = false;
    while let Some(first) = rest.chars().next() {
        let (length, replacement) = match first {
            '\\' if in_string => escape(rest),
            '-' | '0'..='9' | 'N' | 'I' if !in_string => number(rest),
            _ => (first.len_utf8(), None),
        };
        in_string ^= first == '"';
        let (token, after) = rest.split_at(length);
        repaired.push_str(replacement.unwrap_or(token));
        rest = after;
    }
    repaired
}

/// The length of the escape that `text` starts with, and what must replace it.
fn escape(text: &str) -> (usize, Option<&'static str>) {
    let unit = |at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    match (unit(0), unit(6)) {
        (Some(0xD800..0xDC00), Some(0xDC00..0xE000)) => (12, None),
        (Some(0xD800..0xE000), _) => (6, Some("\u{fffd}")),
        _ => (text.chars().take(2).map(char::len_utf8).sum(), None),
    }
}

/// The length of the number that `text` starts with, and what must replace it.
fn number(text: &str) -> (usize, Option<&'static str>) {
    let is_part = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '+' | '.');
    let length = text.find(|c| !is_part(c)).unwrap_or(text.len());
    (length, text[..length].parse().is_ok_and(|number: f64| !number.is_finite()).then_some("null"))
}

#[cfg(test)]
mod tests {
    use super::repair;

    #[test]
    fn only_what_serde_refuses_is_replaced() {
        let sound = r#"{"NaN": ["\ud83d\ude00 \\ud83d \" NaN é", -1.5e300, true, null]}"#;
        assert_eq!(repair(sound.as_bytes()), sound);
        let odd = b"\xef\xbb\xbf[\"\\ud83d \xff \\ude00\", NaN, -Infinity, 1e999]";
        assert_eq!(repair(odd), "[\"\u{fffd} \u{fffd} \u{fffd}\", null, null, null]");
    }
}
