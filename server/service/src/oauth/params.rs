//! The parameters of an OAuth request, from a query or a form.

use super::{ErrorCode, OauthError};
use crate::platform::form::Form;

pub struct Params(Form);

/// A request that a client sends by itself, with no browser.
pub struct ClientRequest {
    pub form: Params,
    /// The id and the secret from `Authorization: Basic`.
    pub basic: Option<(String, String)>,
}

impl Params {
    pub fn parse(encoded: &[u8]) -> Self {
        Self(Form::parse(encoded))
    }

    /// Parses a request body as a form, or as a JSON object, which some clients send instead.
    pub fn from_body(body: &[u8]) -> Self {
        let json = body.trim_ascii_start().starts_with(b"{").then(|| serde_json::from_slice(body));
        let Some(Ok(serde_json::Value::Object(fields))) = json else {
            return Self::parse(body);
        };
        let pairs =
            fields.into_iter().filter_map(|(name, value)| Some((name, value.as_str()?.to_owned())));
        Self(Form::from_pairs(pairs))
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.all(name)
    }

    /// Returns a parameter's value, if it is given. A repeat with the same value is harmless, but a
    /// repeat with another value is an error, and so is a NUL character.
    pub fn get<'a>(&'a self, name: &'a str) -> Result<Option<&'a str>, OauthError> {
        let first = self.all(name).next();
        if self.all(name).skip(1).any(|value| Some(value) != first) {
            return Err(ErrorCode::InvalidRequest.because(format!("{name} is given twice.")));
        }
        if first.is_some_and(|value| memchr::memchr(0, value.as_bytes()).is_some()) {
            return Err(ErrorCode::InvalidRequest.because(format!("{name} holds a NUL character.")));
        }
        Ok(first)
    }

    pub fn require<'a>(&'a self, name: &'a str) -> Result<&'a str, OauthError> {
        self.get(name)?
            .ok_or_else(|| ErrorCode::InvalidRequest.because(format!("{name} is missing.")))
    }

    /// Returns the requested scopes. Some clients separate scopes with commas, but a scope may also
    /// contain a comma, so each word is returned both whole and split at its commas.
    pub fn scopes(&self) -> impl Iterator<Item = &str> {
        let words =
            self.all("scope").flat_map(str::split_whitespace).filter(|word| !word.contains('\0'));
        words.flat_map(|word| std::iter::once(word).chain(word.split(',')))
    }

    /// Encodes the parameters in a canonical form that is safe in a URL, a header and a form.
    pub fn encode(&self) -> String {
        self.0.encode()
    }
}
