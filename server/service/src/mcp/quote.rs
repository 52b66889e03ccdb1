//! Makes text from a server safe to put in an error message, which is stored, logged and shown.

use std::cmp::Reverse;

use http::HeaderMap;
use url::Url;

const MAX_CHARS: usize = 200;
/// The shortest part of a header or a query that is treated as a secret. Shorter parts are words
/// like `Bearer`, and not credentials.
pub(crate) const MIN_SECRET_PART: usize = 8;

/// Quotes a server's text without the credentials that it was sent. Servers often echo a
/// rejected token in their errors.
pub(crate) struct Quoter {
    secrets: Vec<String>,
}

impl Quoter {
    pub(crate) fn new(url: Option<&Url>, headers: &HeaderMap) -> Self {
        let mut secrets = Vec::from_iter(url.and_then(Url::password).map(str::to_owned));
        let pairs = url.into_iter().flat_map(Url::query_pairs);
        let mut parts: Vec<String> = pairs.map(|(_, value)| value.into()).collect();
        parts.extend(url.and_then(Url::query).map(str::to_owned));
        for value in headers.values() {
            let value = String::from_utf8_lossy(value.as_bytes());
            parts.extend(value.split([' ', ';', ',', '=']).map(str::to_owned));
            secrets.extend(value.split_once(' ').map(|(_, credential)| credential.to_owned()));
            secrets.push(value.into_owned());
        }
        secrets.extend(parts.into_iter().filter(|part| part.len() >= MIN_SECRET_PART));
        Self { secrets: Vec::new() }.hiding(secrets)
    }

    pub(crate) fn of(secrets: impl IntoIterator<Item = String>) -> Self {
        Self { secrets: Vec::new() }.hiding(secrets)
    }

    pub(crate) fn hiding(mut self, more: impl IntoIterator<Item = String>) -> Self {
        self.secrets.extend(more.into_iter().filter(|secret| !secret.trim().is_empty()));
        self.secrets.sort_by_key(|secret| Reverse(secret.len()));
        self
    }

    /// Returns `text` as one short line, free of secrets and of control characters.
    pub(crate) fn quote(&self, text: &str) -> String {
        self.quote_up_to(MAX_CHARS, text)
    }

    pub(crate) fn quote_up_to(&self, max_chars: usize, text: &str) -> String {
        let hidden = self.secrets.iter().fold(text.to_owned(), |text, s| text.replace(s, "*"));
        let mut chars = hidden.trim().chars().map(|c| if upsets_layout(c) { ' ' } else { c });
        let mut line: String = chars.by_ref().take(max_chars).collect();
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
