//! Makes what a client sent safe to store and to show.

use uuid::Uuid;

/// From this length, a random-looking text could be a secret.
const SECRET_LENGTH: usize = 32;

pub(super) fn printable(text: &str, length: usize) -> String {
    text.chars().filter(|c| !c.is_control()).take(length).collect()
}

/// Shortens a client id that could be a secret, since a client may mix up its id and its secret.
pub(super) fn redact_client_id(client_id: &str) -> String {
    match url::Url::parse(client_id) {
        Ok(url) if url.has_host() => without_secrets(client_id),
        _ if client_id.len() < SECRET_LENGTH || Uuid::try_parse(client_id).is_ok() => {
            client_id.to_owned()
        }
        _ => format!("{}…", printable(client_id, 4)),
    }
}

/// Makes a URL safe to show in a message, by removing its user, password, query and fragment.
pub(crate) fn without_secrets(url: &str) -> String {
    let url = url.split(['?', '#']).next().unwrap_or_default();
    match (url.split_once("://"), url.rsplit_once('@')) {
        (Some((scheme, _)), Some((before, rest))) if before.matches('/').count() == 2 => {
            printable(&format!("{scheme}://{rest}"), 300)
        }
        _ => printable(url, 300),
    }
}

/// Shortens each word that looks like a key, since some people paste one into a URL's path. A long
/// slug of small letters and hyphens is kept.
pub(super) fn without_keys(text: &str) -> String {
    let ends_word = |c: char| !c.is_ascii_alphanumeric() && !"-_".contains(c);
    let shorten = |piece: &str| {
        let word = piece.trim_end_matches(ends_word);
        let is_random = word.contains(|c: char| c.is_ascii_digit() || c.is_ascii_uppercase());
        match word.len() >= SECRET_LENGTH && is_random {
            true => format!("{}…{}", &word[..4], &piece[word.len()..]),
            false => piece.to_owned(),
        }
    };
    text.split_inclusive(ends_word).map(shorten).collect()
}
