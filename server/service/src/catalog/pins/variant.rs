//! One wording of what is pinned, and who has seen it.

use serde::{Deserialize, Deserializer, Serialize};

use super::{Hashed, Pinnable};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "T: Pinnable + Deserialize<'de>"))]
pub(super) struct Variant<T> {
    pub content: Hashed<T>,
    pub approved: bool,
    pub sighting: Sighting,
    #[serde(default)]
    pub seen_by: String,
}

/// Who has seen a variant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Sighting {
    /// The last scan showed it.
    Scan,
    /// It is approved, and scans have stopped showing it.
    EarlierScan,
    /// Only a caller has seen it.
    Caller,
    /// The last scan showed it, to a kind of client that had not been imitated when the pin was
    /// made. It may always have been there, so it holds nothing.
    Inherited,
}

/// A variant as a scan or a caller came upon it.
#[derive(Clone)]
pub(crate) struct Seen<T> {
    pub content: Hashed<T>,
    pub by: String,
}

/// What a decision needs to know of a variant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Verdict {
    pub approved: bool,
    /// The last scan showed it.
    pub confirmed: bool,
}

impl<T> Variant<T> {
    pub fn new(seen: Seen<T>, approved: bool, sighting: Sighting) -> Self {
        Self { content: seen.content, approved, sighting, seen_by: seen.by }
    }

    pub fn is_confirmed(&self) -> bool {
        matches!(self.sighting, Sighting::Scan | Sighting::Inherited)
    }

    pub fn counts_for_everyone(&self) -> bool {
        !self.approved && self.sighting == Sighting::Scan
    }
}

/// Reads variants, and merges those that an earlier hash told apart and today's does not.
pub(super) fn distinct<'de, D, T>(reader: D) -> Result<Vec<Variant<T>>, D::Error>
where
    D: Deserializer<'de>,
    T: Pinnable + Deserialize<'de>,
{
    let mut variants = Vec::<Variant<T>>::new();
    for variant in Vec::<Variant<T>>::deserialize(reader)? {
        match variants.iter_mut().find(|known| known.content.hash == variant.content.hash) {
            Some(known) => {
                known.approved |= variant.approved;
                if variant.is_confirmed() {
                    known.sighting = variant.sighting;
                }
            }
            None => variants.push(variant),
        }
    }
    Ok(variants)
}
