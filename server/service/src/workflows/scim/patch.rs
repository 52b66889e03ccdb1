//! Reads the operations of a PATCH, and applies them to a resource's attributes (RFC 7644, 3.5.2).

use serde_json::{Value, json};

use super::{
    Object, Outcome, ScimError, field,
    filter::{Filter, Operator, Path},
    schema::{self, Attribute, Schema, Shape},
};

const MAX_OPERATIONS: usize = 10_000;

/// Standard attributes that providers send by default, and that Toolgate has no use for. An operation
/// on one is passed over, since to refuse it would also refuse a deactivation that came with it.
const NOT_KEPT: &[&str] = &[
    "addresses",
    "department",
    "description",
    "employeenumber",
    "entitlements",
    "groups",
    "ims",
    "locale",
    "manager",
    "nickname",
    "password",
    "phonenumbers",
    "photos",
    "preferredlanguage",
    "profileurl",
    "roles",
    "timezone",
    "title",
    "usertype",
    "x509certificates",
];
const READ_ONLY: &[&str] = &["id", "meta", "schemas"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verb {
    Add,
    Remove,
    Replace,
}

/// One change to one attribute.
pub(super) struct Operation {
    pub verb: Verb,
    pub attribute: &'static Attribute,
    pub filter: Option<Filter>,
    pub part: Option<&'static Attribute>,
    /// As it was sent.
    pub value: Value,
}

impl Operation {
    /// An operation with no path becomes one for each attribute of its value.
    pub fn read_all(schema: &Schema, body: &Value) -> Outcome<Vec<Self>> {
        let sent = field(body, "Operations")
            .as_array()
            .filter(|all| (1..=MAX_OPERATIONS).contains(&all.len()));
        let sent = sent.ok_or_else(|| {
            ScimError::invalid_syntax("Operations must list from 1 to 10,000 operations.")
        })?;
        let mut operations = Vec::new();
        for operation in sent {
            // Entra ID writes these with a capital.
            let verb = match field(operation, "op").as_str().map(str::to_ascii_lowercase).as_deref()
            {
                Some("add") => Verb::Add,
                Some("remove") => Verb::Remove,
                Some("replace") => Verb::Replace,
                _ => return Err(ScimError::invalid_syntax("op must be add, remove or replace.")),
            };
            match (field(operation, "path"), field(operation, "value")) {
                (Value::String(path), value) => {
                    let path = Path::parse(path)?;
                    if READ_ONLY.contains(&path.attribute.as_str()) {
                        return Err(ScimError::bad(
                            "mutability",
                            format!("{} cannot be changed.", path.attribute),
                        ));
                    }
                    operations.extend(Self::new(schema, verb, path, value)?);
                }
                (Value::Null, _) if verb == Verb::Remove => {
                    return Err(ScimError::bad("noTarget", "A remove needs a path."));
                }
                (Value::Null, Value::Object(attributes)) => {
                    for (name, value) in attributes {
                        operations.extend(Self::new(schema, verb, Path::parse(name)?, value)?);
                    }
                }
                _ => {
                    return Err(ScimError::invalid_syntax(
                        "An operation needs a path that is a string, or else a value that is an object.",
                    ));
                }
            }
        }
        Ok(operations)
    }

    /// It gives `None` for what is not kept.
    fn new(schema: &Schema, verb: Verb, path: Path, value: &Value) -> Outcome<Option<Self>> {
        let Path { attribute: name, filter, part } = path;
        let wrong = |fault: &str| Err(ScimError::bad("invalidPath", format!("{name} {fault}.")));
        let Some(attribute) = schema::find(schema.attributes, &name) else {
            let is_known =
                name.starts_with("urn:") || [NOT_KEPT, READ_ONLY].concat().contains(&name.as_str());
            return if is_known {
                Ok(None)
            } else {
                wrong(&format!("is no attribute of a {}", schema.name))
            };
        };
        if filter.is_some() && !matches!(attribute.shape, Shape::List(..)) {
            return wrong("is not a list");
        }
        let part = match part.map(|part| schema::find(attribute.parts(), &part)) {
            Some(_) if attribute.parts().is_empty() => return wrong("has no parts"),
            Some(None) => return Ok(None),
            part => part.flatten(),
        };
        if verb == Verb::Remove && attribute.is_key {
            return Err(ScimError::bad("mutability", format!("{} is required.", attribute.name)));
        }
        if verb != Verb::Remove && value.is_null() && matches!(attribute.shape, Shape::Flag) {
            return Err(ScimError::invalid_value(format!("{} needs a value.", attribute.name)));
        }
        Ok(Some(Self { verb, attribute, filter, part, value: value.clone() }))
    }

    /// What is removed is left as null. The schema must read the result.
    pub fn apply(&self, resource: &mut Object) -> Outcome<()> {
        let target = resource.entry(self.attribute.name).or_insert(Value::Null);
        match self.attribute.shape {
            Shape::List(..) => {
                let mut items = target.as_array().cloned().unwrap_or_default();
                self.apply_to_list(&mut items)?;
                *target = self.attribute.read(&items.into())?;
            }
            _ if self.verb == Verb::Remove && self.part.is_none() => *target = Value::Null,
            Shape::Object(_) => self.merge_into(target)?,
            _ => *target = self.attribute.read(&self.value)?,
        }
        Ok(())
    }

    /// Sets the part that the path names, or else each part that the value has.
    fn merge_into(&self, object: &mut Value) -> Outcome<()> {
        match (self.part, &self.value) {
            (Some(part), _) if self.verb == Verb::Remove => object[part.name] = Value::Null,
            (Some(part), value) => object[part.name] = part.read(value)?,
            (None, Value::Null) => *object = json!({}),
            (None, Value::Object(parts)) => {
                for (name, value) in parts {
                    if let Some(part) = schema::find(self.attribute.parts(), name) {
                        object[part.name] = part.read(value)?;
                    }
                }
            }
            (None, _) => {
                return Err(ScimError::invalid_value(format!(
                    "{} needs an object here.",
                    self.attribute.name
                )));
            }
        }
        Ok(())
    }

    /// The items of a value that is a list.
    pub fn items(&self) -> Outcome<Vec<Value>> {
        Ok(self.attribute.read(&self.value)?.as_array().cloned().unwrap_or_default())
    }

    fn apply_to_list(&self, items: &mut Vec<Value>) -> Outcome<()> {
        let is_meant = |item: &Value| self.filter.as_ref().is_none_or(|filter| filter.passes(item));
        let earlier = items.clone();
        match (self.verb, self.filter.is_some(), self.part) {
            (Verb::Remove, false, None) if !self.value.is_null() => {
                let gone = self.items()?;
                items.retain(|item| gone.iter().all(|it| it["value"] != item["value"]));
            }
            (Verb::Remove, _, None) => items.retain(|item| !is_meant(item)),
            (Verb::Replace, false, None) => *items = self.items()?,
            (Verb::Add, false, None) => {
                items.extend(self.items()?.into_iter().filter(|it| !earlier.contains(it)))
            }
            _ => {
                // Entra ID sets `emails[type eq "work"].value` whether or not there is such an item.
                if self.verb != Verb::Remove && !items.iter().any(is_meant) {
                    items.push(self.new_item()?);
                    items.last_mut().map(|item| self.merge_into(item)).transpose()?;
                } else {
                    items
                        .iter_mut()
                        .filter(|item| is_meant(item))
                        .try_for_each(|item| self.merge_into(item))?;
                }
            }
        }
        // One item at most is primary, and a new one takes that from the others.
        if items.iter().any(|item| item["primary"] == true && !earlier.contains(item)) {
            for item in
                items.iter_mut().filter(|item| item["primary"] == true && earlier.contains(item))
            {
                item["primary"] = json!(false);
            }
        }
        Ok(())
    }

    /// An item that passes the path's filter.
    fn new_item(&self) -> Outcome<Value> {
        match &self.filter {
            None => Ok(json!({})),
            Some(Filter::Compare(name, Operator::Equal, value)) => Ok(json!({ name: value })),
            Some(_) => Err(ScimError::bad(
                "noTarget",
                format!("No item of {} passes the filter.", self.attribute.name),
            )),
        }
    }
}
