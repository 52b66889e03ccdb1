//! The attributes that Toolgate keeps. Discovery publishes these tables, and requests are read by them.

use serde_json::Value;

use super::{Object, Outcome, ScimError, field};

const MAX_TEXT: usize = 1_024;
const MAX_EMAILS: usize = 20;

pub(super) struct Schema {
    pub id: &'static str,
    pub name: &'static str,
    pub endpoint: &'static str,
    pub description: &'static str,
    pub attributes: &'static [Attribute],
}

pub(super) struct Attribute {
    pub name: &'static str,
    pub description: &'static str,
    pub shape: Shape,
    /// Whether it is required, which makes it unique too.
    pub is_key: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Shape {
    Text,
    Flag,
    /// The URL of a user.
    Reference,
    Object(&'static [Attribute]),
    /// Objects, with the most that there may be.
    List(&'static [Attribute], usize),
}

const fn attribute(name: &'static str, shape: Shape, description: &'static str) -> Attribute {
    Attribute { name, description, shape, is_key: false }
}

const fn text(name: &'static str, description: &'static str) -> Attribute {
    attribute(name, Shape::Text, description)
}

/// Every resource has it, so no published schema lists it.
pub(super) const EXTERNAL_ID: &str = "externalId";

const NAME: &[Attribute] = &[
    text("formatted", "The whole name."),
    text("givenName", "The first name."),
    text("familyName", "The last name."),
];
const EMAIL: &[Attribute] = &[
    text("value", "An e-mail address."),
    text("type", "What the address is for, such as work."),
    attribute("primary", Shape::Flag, "Whether it is the account's address."),
];
const MEMBER: &[Attribute] = &[
    text("value", "The id of a user."),
    attribute("$ref", Shape::Reference, "The URL of that user."),
];

pub(super) const USER: Schema = Schema {
    id: "urn:ietf:params:scim:schemas:core:2.0:User",
    name: "User",
    endpoint: "/Users",
    description: "A person's account.",
    attributes: &[
        Attribute {
            is_key: true,
            ..text("userName", "The name by which the provider knows them.")
        },
        text(EXTERNAL_ID, ""),
        attribute("name", Shape::Object(NAME), "The parts of their name."),
        text("displayName", "The name that Toolgate shows."),
        attribute("active", Shape::Flag, "Whether the account is enabled."),
        attribute("emails", Shape::List(EMAIL, MAX_EMAILS), "Their addresses."),
    ],
};

pub(super) const GROUP: Schema = Schema {
    id: "urn:ietf:params:scim:schemas:core:2.0:Group",
    name: "Group",
    endpoint: "/Groups",
    description: "People who get roles together.",
    attributes: &[
        Attribute { is_key: true, ..text("displayName", "The name that group rules match.") },
        text(EXTERNAL_ID, ""),
        attribute("members", Shape::List(MEMBER, usize::MAX), "The users in the group."),
    ],
};

pub(super) fn find(attributes: &'static [Attribute], name: &str) -> Option<&'static Attribute> {
    attributes.iter().find(|attribute| attribute.name.eq_ignore_ascii_case(name))
}

impl Schema {
    /// Takes the attributes that are kept from a whole resource, in their proper spelling.
    pub fn read(&self, body: &Value) -> Outcome<Object> {
        let attributes = read_object(self.attributes, body)?;
        match self.attributes.iter().find(|it| it.is_key && !attributes.contains_key(it.name)) {
            Some(missing) => {
                Err(ScimError::invalid_value(format!("{} is required.", missing.name)))
            }
            None => Ok(attributes),
        }
    }
}

impl Attribute {
    pub fn parts(&self) -> &'static [Self] {
        match self.shape {
            Shape::Object(parts) | Shape::List(parts, _) => parts,
            Shape::Text | Shape::Flag | Shape::Reference => &[],
        }
    }

    /// Checks a value. One that is empty in any way becomes null.
    pub fn read(&self, value: &Value) -> Outcome<Value> {
        let wrong =
            |what: &str| Err(ScimError::invalid_value(format!("{} must be {what}.", self.name)));
        match (self.shape, value) {
            (_, Value::Null) => Ok(Value::Null),
            (Shape::Text | Shape::Reference, Value::String(text)) => match text.trim() {
                "" => Ok(Value::Null),
                text if text.contains('\0') || text.len() > MAX_TEXT => {
                    wrong("at most 1,024 bytes of text, with no NUL")
                }
                text => Ok(text.into()),
            },
            (Shape::Text | Shape::Reference, _) => wrong("a string"),
            (Shape::Flag, _) => {
                flag(value).map_or_else(|| wrong("true or false"), |on| Ok(on.into()))
            }
            (Shape::Object(parts), Value::Object(_)) => {
                let object = read_object(parts, value)?;
                Ok(if object.is_empty() { Value::Null } else { object.into() })
            }
            (Shape::Object(_), _) => wrong("an object"),
            (Shape::List(parts, most), Value::Array(items))
                if items.iter().all(Value::is_object) =>
            {
                let items = items.iter().map(|item| read_object(parts, item));
                let mut items = items.collect::<Outcome<Vec<_>>>()?;
                items.retain(|item| !item.is_empty());
                match items.len() {
                    0 => Ok(Value::Null),
                    length if length > most => wrong(&format!("a list of at most {most}")),
                    _ => Ok(items.into()),
                }
            }
            (Shape::List(..), Value::Object(_)) => self.read(&vec![value.clone()].into()),
            (Shape::List(..), _) => wrong("a list of objects"),
        }
    }
}

/// Entra ID sends a boolean as the string `True` or `False`.
pub(super) fn flag(value: &Value) -> Option<bool> {
    value.as_bool().or_else(|| value.as_str()?.to_ascii_lowercase().parse().ok())
}

fn read_object(attributes: &[Attribute], object: &Value) -> Outcome<Object> {
    let mut kept = Object::new();
    for attribute in attributes {
        let value = attribute.read(field(object, attribute.name))?;
        if !value.is_null() {
            kept.insert(attribute.name.to_owned(), value);
        }
    }
    Ok(kept)
}
