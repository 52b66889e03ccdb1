//! Turns a control into the fields of its form, and those back into a control. This runs on the server,
//! which keeps it out of the console's download.

use serde_json::Value;
use toolgate_service::access::controls::{Control, Coverage};
use toolgate_types::{
    Condition, DeclaredArgument, NewCallRule, NewRateLimit, Operator, Otherwise, Per, Problem,
    ProblemKind, RoleId, ScopeId,
};

use super::api::Draft;

/// Which calls a form's control is about.
pub struct Covers {
    tools: Vec<String>,
    scope: Option<ScopeId>,
    except_roles: Vec<RoleId>,
}

impl Covers {
    pub fn of(draft: &Draft) -> Self {
        Self {
            tools: draft.all("tools"),
            scope: draft.one("scope_id").parse().ok(),
            except_roles: draft
                .all("except_role_ids")
                .iter()
                .filter_map(|id| id.parse().ok())
                .collect(),
        }
    }

    pub fn coverage(&self) -> Coverage<'_> {
        Coverage { tools: &self.tools, scope: self.scope, except_roles: &self.except_roles }
    }
}

/// `declared` is the arguments of the tools that the form covers.
pub fn read(draft: &Draft, declared: &[DeclaredArgument]) -> Result<Control, Problem> {
    let Covers { tools, scope: scope_id, except_roles: except_role_ids } = Covers::of(draft);
    if let Some(per) = Per::parse(&draft.one("per")) {
        let number = |name| {
            draft
                .one(name)
                .trim()
                .parse()
                .map_err(|_| Problem::invalid(name, "must be a whole number."))
        };
        let (calls, seconds) = (number("calls")?, number("seconds")?);
        return Ok(Control::Limit(NewRateLimit {
            calls,
            seconds,
            per,
            tools,
            scope_id,
            except_role_ids,
        }));
    }
    let (ops, values, needs) = (draft.all("op"), draft.all("value"), draft.all("need"));
    let rows = draft.all("argument").into_iter().zip(ops).zip(values).zip(needs);
    let require = rows.map(|(((argument, op), value), need)| {
        let argument = argument.trim();
        let argument =
            if argument.starts_with('/') { argument.to_owned() } else { format!("/{argument}") };
        let op = Operator::parse(&op).unwrap_or(Operator::OneOf);
        let is_text = declared.iter().any(|it| it.pointer == argument && it.kind == "string");
        Condition {
            value: read_value(op, &value, is_text),
            argument,
            op,
            optional: need == "optional",
        }
    });
    Ok(Control::Rule(NewCallRule {
        name: draft.one("name"),
        tools,
        scope_id,
        except_role_ids,
        require: require.collect(),
        otherwise: Otherwise::parse(&draft.one("otherwise")).unwrap_or(Otherwise::Deny),
        message: Some(draft.one("message")),
    }))
}

/// Each line is one value. It is read as JSON if it can be, unless the argument is a text and the line has
/// no quotes.
fn read_value(op: Operator, typed: &str, is_text: bool) -> Value {
    let as_json = |line: &str| {
        let json = serde_json::from_str::<Value>(line).ok();
        let json =
            json.filter(|it| it.is_string() || !is_text && (it.is_number() || it.is_boolean()));
        json.unwrap_or_else(|| line.into())
    };
    let lines = Vec::from_iter(typed.lines().map(str::trim).filter(|line| !line.is_empty()));
    match (op, lines.as_slice()) {
        (Operator::Absent, _) | (_, []) => Value::Null,
        (Operator::Matches, _) => typed.replace("\r\n", "\n").trim_end_matches('\n').into(),
        (Operator::AtMost | Operator::AtLeast, _) => {
            serde_json::from_str(typed).unwrap_or_default()
        }
        (Operator::WithinFolder, [only]) => as_json(only),
        _ => lines.into_iter().map(as_json).collect(),
    }
}

fn write_value(op: Operator, value: &Value) -> String {
    let line = |one: &Value| match one {
        Value::String(text) if op == Operator::Matches => text.clone(),
        Value::String(text) if read_value(Operator::WithinFolder, text, false) == *one => {
            text.clone()
        }
        _ if op == Operator::Absent => String::new(),
        other => other.to_string(),
    };
    let all = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    Vec::from_iter(all.iter().map(line)).join("\n")
}

pub fn write(control: &Control) -> Draft {
    let coverage = control.coverage();
    let mut fields = Vec::from_iter(coverage.tools.iter().map(|tool| ("tools", tool.clone())));
    fields.extend(coverage.scope.map(|id| ("scope_id", id.to_string())));
    fields.extend(coverage.except_roles.iter().map(|id| ("except_role_ids", id.to_string())));
    match control {
        Control::Limit(limit) => fields.extend([
            ("calls", limit.calls.to_string()),
            ("seconds", limit.seconds.to_string()),
            ("per", limit.per.to_string()),
        ]),
        Control::Rule(rule) => {
            fields.extend([
                ("name", rule.name.clone()),
                ("otherwise", rule.otherwise.to_string()),
                ("message", rule.message.clone().unwrap_or_default()),
            ]);
            for Condition { argument, op, value, optional } in &rule.require {
                fields.extend([
                    ("argument", argument.clone()),
                    ("op", op.to_string()),
                    ("value", write_value(*op, value)),
                    ("need", if *optional { "optional" } else { "" }.to_owned()),
                ]);
            }
        }
    }
    Draft(fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
}

/// The API names a condition by its place in a list, counted from 0.
pub fn in_the_forms_words(problem: Problem) -> Problem {
    let place = || {
        let (place, rest) = problem.error.strip_prefix("require[")?.split_once("].")?;
        Some(format!("In condition {}, the {rest}", place.parse::<usize>().ok()? + 1))
    };
    place().map_or_else(|| problem.clone(), |error| Problem::new(ProblemKind::Invalid, error))
}
