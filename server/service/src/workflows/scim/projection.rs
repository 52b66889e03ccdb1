//! Leaves out the attributes that a request does not want (RFC 7644, section 3.9).

use serde_json::Value;

use super::{field, filter::bare};

const ALWAYS: [&str; 2] = ["id", "schemas"];

/// Each name is in lower case, and may have a dot and a part.
pub struct Projection {
    /// If it is empty, all are wanted.
    wanted: Vec<String>,
    excluded: Vec<String>,
}

impl Projection {
    /// Reads the parameters of a URL, or the body of a search.
    pub fn read(parameters: &Value) -> Self {
        let names = |parameter| {
            let value = field(parameters, parameter);
            let texts =
                value.as_array().into_iter().flatten().chain([value]).filter_map(Value::as_str);
            texts
                .flat_map(|text| text.split(','))
                .map(bare)
                .filter(|name| !name.is_empty())
                .collect()
        };
        Self { wanted: names("attributes"), excluded: names("excludedAttributes") }
    }

    pub fn names_attributes(&self) -> bool {
        !self.wanted.is_empty()
    }

    /// Whether any of an attribute, or the part that the name gives, is shown.
    pub(super) fn includes(&self, name: &str) -> bool {
        let covers = |outer: &str, inner: &str| {
            inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        let is_wanted = self.wanted.is_empty()
            || self.wanted.iter().any(|it| covers(it, name) || covers(name, it));
        ALWAYS.contains(&name) || is_wanted && !self.excluded.iter().any(|it| covers(it, name))
    }

    pub(super) fn apply(&self, mut resource: Value) -> Value {
        if !self.wanted.is_empty() || !self.excluded.is_empty() {
            self.prune(&mut resource, "");
        }
        resource
    }

    fn prune(&self, value: &mut Value, prefix: &str) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(|item| self.prune(item, prefix)),
            Value::Object(fields) => fields.retain(|key, value| {
                let name = format!("{prefix}{}", key.to_ascii_lowercase());
                self.prune(value, &format!("{name}."));
                self.includes(&name)
            }),
            _ => {}
        }
    }
}
