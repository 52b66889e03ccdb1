//! Names and values from a query string or a submitted form.

/// The decoded pairs of a form. A name with an empty value counts as absent, as OAuth requires (RFC
/// 6749, section 3.1).
pub(crate) struct Form(Vec<(String, String)>);

impl Form {
    pub fn parse(encoded: &[u8]) -> Self {
        let mut start = 0;
        let ends = memchr::memchr_iter(b'&', encoded).chain([encoded.len()]);
        Self::from_pairs(ends.filter_map(|end| {
            let pair = &encoded[start..end];
            start = end + 1;
            decode(pair)
        }))
    }

    pub fn from_pairs(pairs: impl Iterator<Item = (String, String)>) -> Self {
        Self(pairs.filter(|(_, value)| !value.is_empty()).collect())
    }

    /// Each value that was given for `name`, in order.
    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn encode(&self) -> String {
        url::form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.0).finish()
    }
}

/// Decodes one `name=value` pair. A pair with no escapes, such as a long token, skips the URL
/// decoder, which would pass over each byte several times.
fn decode(pair: &[u8]) -> Option<(String, String)> {
    match str::from_utf8(pair) {
        Ok(plain) if memchr::memchr2(b'%', b'+', pair).is_none() => {
            plain.split_once('=').map(|(name, value)| (name.to_owned(), value.to_owned()))
        }
        _ => url::form_urlencoded::parse(pair).into_owned().next(),
    }
}
