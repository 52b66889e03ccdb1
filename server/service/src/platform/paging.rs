//! Keyset paging. A cursor is the sort key of the last item shown.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::json;
use toolgate_types::{Page, Paging, Problem};

use crate::{Result, platform::crypto::base64url};

const DEFAULT_LIMIT: u32 = 100;
const MAX_LIMIT: u32 = 1_000;

/// The part of a sorted list that a request asks for.
pub struct Window<Key> {
    limit: u32,
    /// The sort key of the last item on the previous page.
    pub after: Option<Key>,
}

impl<Key: Serialize + DeserializeOwned> Window<Key> {
    pub fn new(paging: &Paging) -> Result<Self> {
        let limit = paging.limit.unwrap_or(DEFAULT_LIMIT);
        if !(1..=MAX_LIMIT).contains(&limit) {
            return Err(Problem::invalid("limit", format!("must be from 1 to {MAX_LIMIT}.")));
        }
        let decode = |cursor: &str| {
            let bytes = BASE64_URL_SAFE_NO_PAD.decode(cursor).ok();
            bytes
                .and_then(|bytes| serde_json::from_slice(&bytes).ok())
                .ok_or_else(|| Problem::invalid("cursor", "must come from the previous page."))
        };
        let cursor = paging.cursor.as_deref().filter(|cursor| !cursor.is_empty());
        Ok(Self { limit, after: cursor.map(decode).transpose()? })
    }

    /// How many rows to fetch. It is one more than a page holds, to learn whether another follows.
    pub fn rows(&self) -> i64 {
        i64::from(self.limit) + 1
    }

    /// Makes a page and its cursor from the fetched rows, each of which comes with its sort key.
    pub fn page<Item>(&self, rows: impl IntoIterator<Item = (Key, Item)>) -> Page<Item> {
        let mut rows = rows.into_iter();
        let (keys, items): (Vec<_>, Vec<_>) = rows.by_ref().take(self.limit as usize).unzip();
        let next = rows.next().and(keys.last()).map(|key| base64url(json!(key).to_string()));
        Page { items, next }
    }
}
