//! One level of a JSON object. Its members keep their order and their text, so an edit changes
//! nothing else, and a large value costs no memory.

use std::{borrow::Cow, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{Error, MapAccess, SeqAccess, Visitor},
};
use serde_json::{Value, value::RawValue};

use super::{
    repair::repair,
    strict_json::{Key, MAX_KEYS, keys_collide},
};

#[derive(Default)]
pub(crate) struct Object<'a>(Vec<(Cow<'a, str>, Cow<'a, str>)>);

impl<'a> Object<'a> {
    /// Gives `None` unless the text is a well-formed object.
    pub fn parse(text: &'a str) -> Option<Self> {
        serde_json::from_str(text).ok()
    }

    /// Like [`Self::parse`], for any text that a client would read. `repaired` holds the text if it
    /// needs a [`repair`].
    pub fn parse_leniently(bytes: &'a [u8], repaired: &'a mut String) -> Option<Self> {
        str::from_utf8(bytes).ok().and_then(Self::parse).or_else(|| {
            *repaired = repair(bytes);
            Self::parse(repaired)
        })
    }

    /// The JSON text of a member. As in JavaScript and Python, the last of two wins. A null counts as
    /// absent.
    pub fn get(&self, key: &str) -> Option<&str> {
        let (_, value) = self.0.iter().rfind(|(name, _)| name == key)?;
        Some(value.as_ref()).filter(|value| *value != "null")
    }

    /// The JSON text of a member as it was parsed, even a null. It outlives this object.
    pub fn original(&self, key: &str) -> Option<&'a str> {
        match self.0.iter().rfind(|(name, _)| name == key)? {
            (_, Cow::Borrowed(text)) => Some(text),
            (_, Cow::Owned(_)) => None,
        }
    }

    /// Whether there is a member that some parser would take for `key`, even a null.
    pub fn has(&self, key: &str) -> bool {
        self.members().any(|(name, _)| keys_collide(name, key))
    }

    pub fn string(&self, key: &str) -> Option<String> {
        serde_json::from_str(self.get(key)?).ok()
    }

    pub fn object(&self, key: &str) -> Option<Object<'_>> {
        Object::parse(self.get(key)?)
    }

    pub fn members(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_ref(), value.as_ref()))
    }

    /// Removes every member that some parser would take for `key`.
    pub fn remove(&mut self, key: &str) {
        self.0.retain(|(name, _)| !keys_collide(name, key));
    }

    /// Gives `key` this JSON text, and leaves no other member that a parser could take for it.
    pub fn set(&mut self, key: &'static str, json: impl Into<Cow<'a, str>>) {
        let place = self.0.iter().position(|(name, _)| keys_collide(name, key));
        self.remove(key);
        self.0.insert(place.unwrap_or(self.0.len()), (key.into(), json.into()));
    }

    /// Edits the member `key` if it is an object. In any case no lookalike of it is left.
    pub fn edit(&mut self, key: &'static str, edit: impl FnOnce(&mut Object<'_>)) {
        let edited = self.get(key).map(|text| match Object::parse(text) {
            Some(mut inner) => {
                edit(&mut inner);
                inner.to_text()
            }
            None if text.starts_with('{') => "{}".to_owned(),
            None => text.to_owned(),
        });
        match edited {
            Some(edited) => self.set(key, edited),
            None => self.remove(key),
        }
    }

    /// Like [`Self::edit`], but it begins with an empty object if the member is none.
    pub fn edit_or_add(&mut self, key: &'static str, edit: impl FnOnce(&mut Object<'_>)) {
        if !self.get(key).is_some_and(|text| text.starts_with('{')) {
            self.set(key, "{}");
        }
        self.edit(key, edit);
    }

    pub fn to_text(&self) -> String {
        let length = self.members().map(|(key, value)| key.len() + value.len() + 4).sum::<usize>();
        let mut text = String::with_capacity(length + 2);
        for (key, value) in self.members() {
            text.push(if text.is_empty() { '{' } else { ',' });
            match key.bytes().all(|byte| byte >= b' ' && byte != b'"' && byte != b'\\') {
                true => text.extend(["\"", key, "\":", value]),
                false => text.extend([&Value::from(key).to_string(), ":", value]),
            }
        }
        text + if self.0.is_empty() { "{}" } else { "}" }
    }
}

impl fmt::Display for Object<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.to_text())
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some((Key(key), value)) = members.next_entry::<_, &RawValue>()? {
            if self.0.len() == MAX_KEYS {
                return Err(A::Error::custom("too many keys"));
            }
            self.0.push((key, value.get().into()));
        }
        Ok(self)
    }
}

/// The JSON text of each item, or `None` unless the text is a well-formed array.
pub(crate) fn items(text: &str) -> Option<Vec<&str>> {
    let items: Vec<&RawValue> = serde_json::from_str(text).ok()?;
    Some(items.into_iter().map(RawValue::get).collect())
}

/// Gives `visit` the JSON text of each item of an array, and keeps none of them. Returns their number.
pub(crate) fn each_item<'a>(text: &'a str, visit: impl FnMut(usize, &'a str)) -> Option<usize> {
    struct Each<Visit>(Visit);

    impl<'de, Visit: FnMut(usize, &'de str)> Visitor<'de> for Each<Visit> {
        type Value = usize;

        fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("an array")
        }

        fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<usize, A::Error> {
            let mut count = 0;
            while let Some(item) = items.next_element::<&RawValue>()? {
                self.0(count, item.get());
                count += 1;
            }
            Ok(count)
        }
    }

    serde_json::Deserializer::from_str(text).deserialize_seq(Each(visit)).ok()
}
