//! What a client says about itself (RFC 7591, section 2), in a registration or a document.
//! Unknown fields are ignored, and null or empty counts as absent.

use serde_json::Value;
use toolgate_types::{GrantType, is_invisible};

use super::ClientJwks;
use crate::Result;

/// The grant types of a client that acts for people, whatever else it asks for.
pub(super) const GRANT_TYPES: [GrantType; 2] =
    [GrantType::AuthorizationCode, GrantType::RefreshToken];
const MAX_NAME: usize = 80;

pub(super) struct Metadata(Value);

impl Metadata {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        serde_json::from_slice(json).ok().filter(Value::is_object).map(Self)
    }

    pub fn text(&self, field: &str) -> Option<&str> {
        self.0[field].as_str().filter(|text| !text.trim().is_empty())
    }

    /// Reads a field as a list of strings. A single string counts as a list of one.
    pub fn list(&self, field: &str) -> Vec<&str> {
        let items = self.0[field].as_array().into_iter().flatten().filter_map(Value::as_str);
        items.chain(self.text(field)).collect()
    }

    /// The client's name as one short line, with no character that could hide or reorder the text
    /// around it.
    pub fn name(&self) -> Option<String> {
        let words = Vec::from_iter(self.text("client_name")?.split_whitespace()).join(" ");
        let shown = words.chars().filter(|c| !c.is_control() && !is_invisible(*c));
        Some(String::from_iter(shown.take(MAX_NAME)).trim().to_owned())
            .filter(|name| !name.is_empty())
    }

    pub fn wants_codes(&self) -> bool {
        let types = self.list("grant_types");
        types.is_empty() || types.contains(&GrantType::AuthorizationCode.as_str())
    }

    pub fn keys(&self) -> Result<ClientJwks> {
        ClientJwks::new(self.0.get("jwks"), self.text("jwks_uri"))
    }
}
