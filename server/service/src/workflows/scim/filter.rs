//! Parses filters and attribute paths (RFC 7644, sections 3.4.2.2 and 3.5.2).

use serde_json::Value;

use super::{Outcome, ScimError, field, schema};

const MAX_LENGTH: usize = 4_096;
const MAX_DEPTH: usize = 16;
const CORE_SCHEMAS: [&str; 2] = [schema::USER.id, schema::GROUP.id];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Not(Box<Filter>),
    /// An attribute's name in lower case, which may have a dot and a part.
    Compare(String, Operator, Value),
    Present(String),
    /// Some item of a list passes the filter.
    Within(String, Box<Filter>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operator {
    Equal,
    Contains,
    StartsWith,
    EndsWith,
    Greater,
    AtLeast,
    Less,
    AtMost,
}

/// What an operation changes, such as `emails[type eq "work"].value`. Its names are in lower case.
#[derive(Debug, PartialEq)]
pub(super) struct Path {
    pub attribute: String,
    pub filter: Option<Filter>,
    pub part: Option<String>,
}

impl Filter {
    pub fn parse(text: &str) -> Outcome<Self> {
        let mut parser = Parser::new(text)?;
        let filter = parser.any()?;
        parser.finish(filter)
    }

    /// Tests one item of a list. Text is compared without regard to case.
    pub fn passes(&self, item: &Value) -> bool {
        match self {
            Self::All(filters) => filters.iter().all(|filter| filter.passes(item)),
            Self::Any(filters) => filters.iter().any(|filter| filter.passes(item)),
            Self::Not(filter) => !filter.passes(item),
            Self::Present(name) => !field(item, name).is_null(),
            Self::Within(..) => false,
            Self::Compare(name, operator, wanted) => match (field(item, name), wanted) {
                (Value::String(has), Value::String(wanted)) => {
                    operator.holds(&has.to_lowercase(), &wanted.to_lowercase())
                }
                (Value::Bool(has), _) => {
                    *operator == Operator::Equal && schema::flag(wanted) == Some(*has)
                }
                _ => false,
            },
        }
    }
}

impl Operator {
    fn holds(self, has: &str, wanted: &str) -> bool {
        match self {
            Self::Equal => has == wanted,
            Self::Contains => has.contains(wanted),
            Self::StartsWith => has.starts_with(wanted),
            Self::EndsWith => has.ends_with(wanted),
            Self::Greater => has > wanted,
            Self::AtLeast => has >= wanted,
            Self::Less => has < wanted,
            Self::AtMost => has <= wanted,
        }
    }
}

impl Path {
    pub fn parse(text: &str) -> Outcome<Self> {
        let read = || {
            let mut parser = Parser::new(text)?;
            let path = parser.path()?;
            parser.finish(path)
        };
        read().map_err(ScimError::in_path)
    }
}

/// Puts an attribute's name in lower case, without the URN of a core schema.
pub(super) fn bare(name: &str) -> String {
    let name = name.trim().to_ascii_lowercase();
    let stripped = CORE_SCHEMAS
        .iter()
        .find_map(|id| name.strip_prefix(&id.to_ascii_lowercase())?.strip_prefix(':'));
    stripped.unwrap_or(&name).to_owned()
}

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Outcome<Self> {
        if text.len() > MAX_LENGTH {
            return Err(ScimError::invalid_filter("A filter or a path has at most 4,096 bytes."));
        }
        Ok(Self { rest: text, depth: 0 })
    }

    fn finish<T>(&self, parsed: T) -> Outcome<T> {
        if self.rest.trim().is_empty() { Ok(parsed) } else { Err(self.expected("the end")) }
    }

    fn expected(&self, what: &str) -> ScimError {
        let found: String = self.rest.trim_start().chars().take(40).collect();
        ScimError::invalid_filter(format!("Expected {what}, and found {found:?}."))
    }

    fn sign(&mut self, sign: char) -> bool {
        self.rest.trim_start().strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    /// Splits off the next word, without moving on.
    fn peek(&self) -> (&'a str, &'a str) {
        let text = self.rest.trim_start();
        text.split_at(
            text.find(|c: char| c.is_whitespace() || "()[]\"".contains(c)).unwrap_or(text.len()),
        )
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        let (word, rest) = self.peek();
        word.eq_ignore_ascii_case(keyword).then(|| self.rest = rest).is_some()
    }

    fn name(&mut self) -> Outcome<String> {
        let (word, rest) = self.peek();
        if !word.starts_with(|c: char| c.is_ascii_alphabetic() || c == '$') {
            return Err(self.expected("an attribute"));
        }
        self.rest = rest;
        Ok(bare(word))
    }

    fn any(&mut self) -> Outcome<Filter> {
        self.joined("or", Self::all, Filter::Any)
    }

    fn all(&mut self) -> Outcome<Filter> {
        self.joined("and", Self::term, Filter::All)
    }

    fn joined(
        &mut self,
        keyword: &str,
        read: fn(&mut Self) -> Outcome<Filter>,
        join: fn(Vec<Filter>) -> Filter,
    ) -> Outcome<Filter> {
        let first = read(self)?;
        let mut others = Vec::new();
        while self.keyword(keyword) {
            others.push(read(self)?);
        }
        Ok(if others.is_empty() { first } else { join([vec![first], others].concat()) })
    }

    /// Reads a filter up to its closing bracket.
    fn enclosed(&mut self, closing: char) -> Outcome<Filter> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(ScimError::invalid_filter("Brackets may be nested 16 deep."));
        }
        let filter = self.any()?;
        self.depth -= 1;
        if self.sign(closing) { Ok(filter) } else { Err(self.expected(&closing.to_string())) }
    }

    fn term(&mut self) -> Outcome<Filter> {
        if self.keyword("not") {
            if !self.sign('(') {
                return Err(self.expected("("));
            }
            return Ok(Filter::Not(Box::new(self.enclosed(')')?)));
        }
        if self.sign('(') {
            return self.enclosed(')');
        }
        let Path { attribute, filter, part } = self.path()?;
        match (filter, part) {
            (None, None) => self.comparison(attribute),
            (None, Some(part)) => self.comparison(format!("{attribute}.{part}")),
            (Some(filter), None) => Ok(Filter::Within(attribute, Box::new(filter))),
            // The RFC has no such form, but Entra ID looks people up with it.
            (Some(filter), Some(part)) => {
                let both = Filter::All(vec![filter, self.comparison(part)?]);
                Ok(Filter::Within(attribute, Box::new(both)))
            }
        }
    }

    fn path(&mut self) -> Outcome<Path> {
        let name = self.name()?;
        if self.sign('[') {
            let filter = Some(self.enclosed(']')?);
            let part = self.sign('.').then(|| self.name()).transpose()?;
            return Ok(Path { attribute: name, filter, part });
        }
        // An extension's URN has dots of its own.
        Ok(match name.split_once('.').filter(|_| !name.contains(':')) {
            Some((attribute, part)) => {
                Path { attribute: attribute.to_owned(), filter: None, part: Some(part.to_owned()) }
            }
            None => Path { attribute: name, filter: None, part: None },
        })
    }

    fn comparison(&mut self, name: String) -> Outcome<Filter> {
        if self.keyword("pr") {
            return Ok(Filter::Present(name));
        }
        let (word, rest) = self.peek();
        let operator = match word.to_ascii_lowercase().as_str() {
            "eq" | "ne" => Operator::Equal,
            "co" => Operator::Contains,
            "sw" => Operator::StartsWith,
            "ew" => Operator::EndsWith,
            "gt" => Operator::Greater,
            "ge" => Operator::AtLeast,
            "lt" => Operator::Less,
            "le" => Operator::AtMost,
            _ => return Err(self.expected("an operator such as eq")),
        };
        self.rest = rest;
        let filter = match self.value()? {
            Value::Null if operator == Operator::Equal => {
                Filter::Not(Box::new(Filter::Present(name)))
            }
            value => Filter::Compare(name, operator, value),
        };
        Ok(if word.eq_ignore_ascii_case("ne") { Filter::Not(Box::new(filter)) } else { filter })
    }

    fn value(&mut self) -> Outcome<Value> {
        let text = self.rest.trim_start();
        let (value, rest) = if text.starts_with('"') {
            let mut strings = serde_json::Deserializer::from_str(text).into_iter::<String>();
            let string = strings.next().and_then(Result::ok).filter(|it| !it.contains('\0'));
            (string.map(Value::from), &text[strings.byte_offset()..])
        } else {
            let (word, rest) = self.peek();
            (word.to_ascii_lowercase().parse().ok(), rest)
        };
        let value = value.ok_or_else(|| self.expected("a value, with text in double quotes"))?;
        self.rest = rest;
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn and_binds_more_tightly_than_or() {
        let filter =
            Filter::parse(r#"type eq "home" OR type eq "work" and not (primary pr)"#).unwrap();
        assert!(filter.passes(&json!({"type": "Home", "primary": true})));
        assert!(filter.passes(&json!({"type": "work"})));
        assert!(!filter.passes(&json!({"type": "work", "primary": true})));
    }

    #[test]
    fn a_string_may_hold_quotes_and_brackets() {
        let path = Path::parse(r#"Emails[value eq "a\"] or (b"].Type"#).unwrap();
        let filter = Filter::Compare("value".into(), Operator::Equal, json!(r#"a"] or (b"#));
        assert_eq!(
            path,
            Path { attribute: "emails".into(), filter: Some(filter), part: Some("type".into()) }
        );
    }

    proptest::proptest! {
        #[test]
        fn any_text_is_a_filter_or_a_clear_error(text in r#"(a|é|not|and|or|eq|pr|1|[ ()\[\]."\\]){0,24}"#) {
            if let Err(error) = Filter::parse(&text) {
                assert_eq!(error.body()["scimType"], "invalidFilter");
            }
        }
    }
}
