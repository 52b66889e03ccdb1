//! A tool call's arguments, read so that the gateway and the upstream cannot disagree on a value.
//! Values stay JSON text, so no number is rounded on its way to an approver.

use serde_json::Value;

use super::{
    object::{Object, each_item},
    strict_json::{check_lookalikes, keys_collide},
};

/// The step of a path that stands for each item of a list.
pub(crate) const EACH: &str = "*";
/// Deeper levels are indented no further, so that a deep value cannot grow many times over.
const MAX_INDENT: usize = 8;

/// Why parsers could read the arguments differently. It continues a sentence.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ambiguous(pub String);

pub(crate) struct Arguments<'a> {
    text: &'a str,
    members: Object<'a>,
}

/// What a path leads to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Found<'a> {
    Missing,
    /// Something on the way is of a type that the path cannot enter.
    Unreachable,
    Json(&'a str),
}

impl<'a> Arguments<'a> {
    /// Reads the arguments in the body of a `tools/call`.
    pub fn of_call(body: &'a [u8]) -> Result<Self, Ambiguous> {
        let envelope = str::from_utf8(body).ok().and_then(Object::parse);
        let params = envelope.and_then(|envelope| Object::parse(envelope.original("params")?));
        let params = params.ok_or_else(|| Ambiguous("they are not plain JSON".to_owned()))?;
        Self::parse(member(&params, "arguments")?.filter(|text| *text != "null").unwrap_or("{}"))
    }

    pub fn parse(text: &'a str) -> Result<Self, Ambiguous> {
        check_lookalikes(text).map_err(|error| {
            let cause = error.to_string();
            let cause = cause.split(" at line ").next().unwrap_or_default();
            Ambiguous(match error.is_data() {
                true => cause.to_owned(),
                false => format!("they are not plain JSON ({cause})"),
            })
        })?;
        let members =
            Object::parse(text).ok_or_else(|| Ambiguous("they are not an object".to_owned()))?;
        Ok(Self { text: text.trim(), members })
    }

    pub fn byte_count(&self) -> usize {
        self.text.len()
    }

    /// Each argument's name, with its value as JSON text.
    pub fn members(&self) -> impl Iterator<Item = (&str, &str)> {
        self.members.members()
    }

    /// Whether `test` holds for all that `path` leads to.
    pub fn all(
        &self,
        path: &[String],
        test: &dyn Fn(Found<'_>) -> bool,
    ) -> Result<bool, Ambiguous> {
        match path {
            [] => Ok(test(Found::Json(self.text))),
            [key, rest @ ..] => within_object(&self.members, key, rest, test),
        }
    }

    /// A text that is equal for two calls only if they differ in no more than the order of keys,
    /// white space and escapes.
    pub fn canonical(&self) -> String {
        let mut text = String::with_capacity(self.text.len());
        write(self.text, None, &mut text);
        text
    }
}

/// The steps of a JSON pointer (RFC 6901), or `None` if the text is not one or names no member.
pub(crate) fn path_of(pointer: &str) -> Option<Vec<String>> {
    let is_sound = pointer.split('~').skip(1).all(|rest| rest.starts_with(['0', '1']));
    let steps = pointer.strip_prefix('/').filter(|_| is_sound)?.split('/');
    Some(steps.map(|step| step.replace("~1", "/").replace("~0", "~")).collect())
}

/// A JSON value over several lines, for a person to read.
pub(crate) fn indented(json: &str) -> String {
    let mut text = String::new();
    write(json, Some(0), &mut text);
    text
}

/// A member's JSON text. It fails if the object has a key that only some parsers take for `key`.
fn member<'a>(object: &Object<'a>, key: &str) -> Result<Option<&'a str>, Ambiguous> {
    match object.members().any(|(name, _)| name != key && keys_collide(name, key)) {
        true => Err(Ambiguous(format!("a key differs from `{key}` only by case"))),
        false => Ok(object.original(key)),
    }
}

fn within_object(
    object: &Object<'_>,
    key: &str,
    rest: &[String],
    test: &dyn Fn(Found<'_>) -> bool,
) -> Result<bool, Ambiguous> {
    match member(object, key)? {
        _ if key == EACH => Ok(test(Found::Unreachable)),
        Some(json) => within(json, rest, test),
        None => Ok(test(Found::Missing)),
    }
}

fn within(
    json: &str,
    path: &[String],
    test: &dyn Fn(Found<'_>) -> bool,
) -> Result<bool, Ambiguous> {
    let [step, rest @ ..] = path else { return Ok(test(Found::Json(json))) };
    if json == "null" {
        return Ok(test(Found::Missing));
    }
    if let Some(object) = Object::parse(json) {
        return within_object(&object, step, rest, test);
    }
    let index = step.parse::<usize>().ok();
    if !json.starts_with('[') || index.is_none() && step != EACH {
        return Ok(test(Found::Unreachable));
    }
    let mut outcome = None;
    each_item(json, |place, item| {
        if index.is_none_or(|index| index == place) && matches!(outcome, None | Some(Ok(true))) {
            outcome = Some(within(item, rest, test));
        }
    });
    outcome.unwrap_or_else(|| Ok(test(Found::Missing)))
}

/// Writes a value with its keys in order. With a `level`, each member gets a line.
fn write(json: &str, level: Option<usize>, out: &mut String) {
    let mut parts = Vec::new();
    let object = Object::parse(json);
    let brackets = if let Some(object) = &object {
        parts.extend(object.members().map(|(key, value)| (Some(key), value)));
        parts.sort_unstable();
        ['{', '}']
    } else if each_item(json, |_, item| parts.push((None, item))).is_some() {
        ['[', ']']
    } else {
        return match serde_json::from_str::<String>(json) {
            Ok(text) => out.push_str(&Value::from(text).to_string()),
            Err(_) => out.push_str(json),
        };
    };
    let new_line = |out: &mut String, level: Option<usize>| {
        out.extend(level.map(|level| format!("\n{}", "  ".repeat(level.min(MAX_INDENT)))));
    };
    let inner = level.map(|level| level + 1);
    out.push(brackets[0]);
    for (place, (key, value)) in parts.iter().enumerate() {
        out.extend((place > 0).then_some(','));
        new_line(out, inner);
        if let Some(key) = key {
            out.extend([
                Value::from(*key).to_string().as_str(),
                if level.is_some() { ": " } else { ":" },
            ]);
        }
        write(value, inner, out);
    }
    new_line(out, level.filter(|_| !parts.is_empty()));
    out.push(brackets[1]);
}
