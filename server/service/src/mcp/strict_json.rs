//! Refuses JSON that two parsers could read differently. Otherwise the gateway could allow one
//! call, and the upstream's parser see another.

use std::{borrow::Cow, fmt};

use serde::{
    Deserialize,
    de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor},
};

const ENVELOPE: &[&str] = &["jsonrpc", "id", "method", "params", "result", "error"];
const PARAMS: &[&str] = &["name", "uri", "ref", "notifications", "taskId", "_meta"];
/// The keys that a decision reads within `ref` and `notifications`.
const DETAILS: &[&str] = &["type", "resourceSubscriptions"];

pub(super) const MAX_KEYS: usize = 100_000;

/// Checks that no key is repeated, and that none differs only by case from one that a decision
/// reads.
pub(crate) fn check(json: &[u8]) -> serde_json::Result<()> {
    let mut reader = serde_json::Deserializer::from_slice(json);
    Strict(ENVELOPE, Keys::Exact).deserialize(&mut reader)?;
    reader.end()
}

/// Checks only that no key is repeated.
pub(crate) fn check_repeats(json: &[u8]) -> serde_json::Result<()> {
    Strict(&[], Keys::Exact).deserialize(&mut serde_json::Deserializer::from_slice(json))
}

/// Checks that no object has two keys that some parser takes for one.
pub(super) fn check_lookalikes(json: &str) -> serde_json::Result<()> {
    Strict(&[], Keys::Folded).deserialize(&mut serde_json::Deserializer::from_str(json))
}

/// When two keys count as the same.
#[derive(Clone, Copy, PartialEq)]
enum Keys {
    Exact,
    Folded,
}

/// An object's key, which is borrowed from the input unless it has an escape.
#[derive(Deserialize)]
pub(super) struct Key<'a>(#[serde(borrow)] pub Cow<'a, str>);

/// Checks one JSON value. It holds the keys that a decision reads, should the value be an object.
#[derive(Clone, Copy)]
struct Strict(&'static [&'static str], Keys);

impl<'de> DeserializeSeed<'de> for Strict {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        reader.deserialize_any(self)
    }
}

macro_rules! accept {
    ($($method:ident($type:ty)),+) => {$(
        fn $method<E>(self, _: $type) -> Result<(), E> {
            Ok(())
        }
    )+};
}

impl<'de> Visitor<'de> for Strict {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    accept!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(Self(&[], self.1))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let mut seen = Vec::new();
        while let Some(Key(key)) = members.next_key()? {
            let exact = self.0.iter().find(|known| **known == key);
            let known = exact.or_else(|| self.0.iter().find(|known| keys_collide(known, &key)));
            if let Some(known) = known.filter(|known| **known != key) {
                return Err(A::Error::custom(format!("a key differs from `{known}` only by case")));
            }
            let inner = match known.copied() {
                Some("params") => PARAMS,
                Some("ref" | "notifications") => DETAILS,
                _ => &[],
            };
            members.next_value_seed(Self(inner, self.1))?;
            if seen.len() == MAX_KEYS {
                return Err(A::Error::custom("an object has more than the limit of 100,000 keys"));
            }
            let is_folded = |byte: u8| matches!(byte, 1..=127) && !byte.is_ascii_uppercase();
            let stays = self.1 == Keys::Exact || key.bytes().all(is_folded);
            seen.push(if stays { key } else { folded(&key).collect() });
        }
        seen.sort_unstable();
        if seen.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(A::Error::custom(match self.1 {
                Keys::Exact => "a key is repeated",
                Keys::Folded => "two keys are the same, or differ only by case",
            }));
        }
        Ok(())
    }
}

/// Whether some parser takes one key for the other.
pub(crate) fn keys_collide(one: &str, other: &str) -> bool {
    let plain = |key: &str| key.bytes().all(|byte| matches!(byte, 1..=127));
    if plain(one) && plain(other) {
        return one.eq_ignore_ascii_case(other);
    }
    folded(one).eq(folded(other))
}

/// A key as the most lenient parser would compare it. It goes through upper case, since Go reads
/// `paramſ` as `params`, and it stops at a NUL, as C does. It skips U+FFFD, which
/// stands for a broken character that a parser might drop.
fn folded(key: &str) -> impl Iterator<Item = char> {
    let read = key.chars().take_while(|c| *c != '\0').filter(|c| *c != '\u{fffd}');
    read.flat_map(char::to_uppercase).flat_map(char::to_lowercase)
}
