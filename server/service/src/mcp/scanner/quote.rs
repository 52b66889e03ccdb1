//! Makes text from a server safe to put in an error message, which is stored, logged and shown.

use std::cmp::Reverse;

use http::HeaderMap;
use url::Url;

const MAX_CHARS: usize = 200;
/// The shortest part of a header or a query that is treated as a secret. Shorter parts are words
/// like `Bearer`, and not credentials.
const MIN_SECRET_PART: usize = 8;

/// Quotes a server's text without the credentials that the scan sent it. Servers often echo a
/// rejected token in their errors.
pub(super) struct Quoter {
    secrets: Vec<String>,
}

impl Quoter {
    pub(super) fn new(url: &Url, headers: &HeaderMap) -> Self {
        let mut secrets: Vec<String> = url.password().map(str::to_owned).into_iter().collect();
        let mut parts: Vec<String> = url.query_pairs().map(|(_, value)| value.into()).collect();
        parts.extend(url.query().map(str::to_owned));
        for value in headers.values() {
            let value = String::from_utf8_lossy(value.as_bytes());
            parts.extend(value.split([' ', ';', ',', '=']).map(str::to_owned));
            secrets.extend(value.split_once(' ').map(|(_, credential)| credential.to_owned()));
            secrets.push(value.into_owned());
        }
        secrets.extend(parts.into_iter().filter(|part| part.len() >= MIN_SECRET_PART));
        secrets.retain(|secret| !secret.trim().is_empty());
        secrets.sort_by_key(|secret| Reverse(secret.len()));
        Self { secrets }
    }

    /// Returns `text` as one short line, free of secrets and of control characters.
    pub(super) fn quote(&self, text: &str) -> String {
        let hidden = self.secrets.iter().fold(text.to_owned(), |text, s| text.replace(s, "*"));
        let mut chars = hidden.trim().chars().map(|c| if upsets_layout(c) { ' ' } else { c });
        let mut line: String = chars.by_ref().take(MAX_CHARS).collect();
        if chars.next().is_some() {
            line.push('…');
        }
        if line.is_empty() { "no details".to_owned() } else { line }
    }
}

fn upsets_layout(c: char) -> bool {
    // Line separators and the marks that reverse the direction of text.
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
