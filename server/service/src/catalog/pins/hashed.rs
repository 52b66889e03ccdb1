//! A pinned value with its hash.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Pinnable;

/// Only the value is stored. Its hash is worked out when it is read, so the hash can come to
/// overlook another harmless difference, and every stored pin stays valid.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hashed<T> {
    pub value: T,
    pub hash: String,
}

impl<T: Pinnable> From<T> for Hashed<T> {
    fn from(value: T) -> Self {
        Self { hash: value.hash(), value }
    }
}

impl<T: Serialize> Serialize for Hashed<T> {
    fn serialize<S: Serializer>(&self, writer: S) -> Result<S::Ok, S::Error> {
        self.value.serialize(writer)
    }
}

impl<'de, T: Pinnable + Deserialize<'de>> Deserialize<'de> for Hashed<T> {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        T::deserialize(reader).map(Self::from)
    }
}
