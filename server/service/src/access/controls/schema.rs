//! The arguments that tools declare, and the rules whose arguments they no longer do.

use std::collections::{BTreeMap, HashMap, hash_map::Entry};

use serde_json::Value;
use sqlx::{PgConnection, types::Json};
use toolgate_types::{Condition, DeclaredArgument, Operator, ServerId};
use uuid::Uuid;

use super::{Control, Coverage};
use crate::{Result, mcp::arguments::EACH};

/// How many parts of one schema are looked at. A schema may refer to itself.
const MAX_VISITS: usize = 2_000;
const MAX_DEPTH: usize = 6;

/// A tool that a control covers.
pub(super) struct Declared {
    pub tool: String,
    /// Each argument's pointer, with its type.
    arguments: BTreeMap<String, String>,
}

/// For each pointer, the tools that declare it.
type DeclaredBy = BTreeMap<String, Vec<String>>;

impl Declared {
    pub fn of(tool: String, schema: &Value) -> Self {
        let mut arguments = BTreeMap::<String, String>::new();
        let mut open = std::collections::VecDeque::from([(String::new(), schema)]);
        for _ in 0..MAX_VISITS {
            let Some((pointer, part)) = open.pop_front() else { break };
            let target = part["$ref"].as_str().and_then(|it| schema.pointer(it.strip_prefix('#')?));
            let forms = ["anyOf", "oneOf", "allOf"]
                .into_iter()
                .filter_map(|key| part[key].as_array())
                .flatten();
            open.extend(forms.chain(target).map(|form| (pointer.clone(), form)));
            if pointer.matches('/').count() < MAX_DEPTH {
                open.extend(part.get("items").map(|items| (format!("{pointer}/{EACH}"), items)));
                for (key, property) in part["properties"].as_object().into_iter().flatten() {
                    open.push_back((
                        format!("{pointer}/{}", key.replace('~', "~0").replace('/', "~1")),
                        property,
                    ));
                }
            }
            let kinds =
                part["type"].as_array().map_or(std::slice::from_ref(&part["type"]), Vec::as_slice);
            let kind = kinds
                .iter()
                .filter_map(Value::as_str)
                .find(|kind| !["null", "array"].contains(kind));
            // A condition on a list is one on its items.
            let known = arguments.entry(pointer.trim_end_matches("/*").to_owned()).or_default();
            if known.is_empty() {
                known.extend(kind);
            }
        }
        arguments.remove("");
        Self { tool, arguments }
    }

    pub fn arguments(&self) -> impl Iterator<Item = DeclaredArgument> {
        let all = self.arguments.iter();
        all.map(|(pointer, kind)| DeclaredArgument { pointer: pointer.clone(), kind: kind.clone() })
    }

    fn declares(&self, pointer: &str) -> bool {
        self.arguments.contains_key(pointer)
            || self.arguments.contains_key(generalized(pointer).trim_end_matches("/*"))
    }

    /// Whether the schema lists what belongs at that place, and the argument is not among it.
    pub fn rules_out(&self, pointer: &str) -> bool {
        let general = generalized(pointer);
        let parents = general.match_indices('/').map(|(end, _)| &general[..end]);
        let mut known =
            parents.filter(|parent| parent.is_empty() || self.arguments.contains_key(*parent));
        let nearest = format!("{}/", known.next_back().unwrap_or_default());
        !self.declares(pointer) && self.arguments.keys().any(|other| other.starts_with(&nearest))
    }
}

/// A pointer with `*` in place of each index.
fn generalized(pointer: &str) -> String {
    let steps =
        pointer.split('/').map(|step| if step.parse::<usize>().is_ok() { EACH } else { step });
    Vec::from_iter(steps).join("/")
}

/// The covered tools that the server still offers, in the order of their names.
pub(super) async fn covered_tools(
    db: &mut PgConnection,
    server: ServerId,
    coverage: Coverage<'_>,
) -> Result<Vec<Declared>> {
    let rows = sqlx::query!(
        "SELECT name, pin FROM tools t WHERE rs_id = $1 AND NOT missing
           AND ($2 OR name = ANY($3) OR EXISTS (SELECT FROM tool_scopes WHERE tool_id = t.id AND scope_id = $4))
         ORDER BY name",
        server.0,
        coverage.is_every_tool(),
        &Vec::from_iter(coverage.tools.iter().filter(|tool| !tool.contains('\0')).cloned()),
        coverage.scope.map(|scope| scope.0)
    );
    let tools = rows.fetch_all(db).await?.into_iter().map(|row| {
        // A variant that only some caller has seen says nothing of the tool for others.
        let scanned = || row.pin.states().filter(|(state, _)| state.confirmed);
        let definition = scanned().find(|(state, _)| !state.approved).or_else(|| scanned().next());
        let definition = definition.or_else(|| row.pin.states().next());
        let schema = definition.and_then(|(_, it)| it.input_schema.as_ref());
        Declared::of(row.name, schema.unwrap_or(&Value::Null))
    });
    Ok(tools.collect())
}

pub(super) fn conditions(control: &Control) -> &[Condition] {
    match control {
        Control::Rule(rule) => &rule.require,
        Control::Limit(_) => &[],
    }
}

pub(super) async fn declared_by(
    db: &mut PgConnection,
    server: ServerId,
    control: &Control,
) -> Result<DeclaredBy> {
    if conditions(control).is_empty() {
        return Ok(DeclaredBy::new());
    }
    let tools = covered_tools(db, server, control.coverage()).await?;
    let each = conditions(control).iter().map(|Condition { argument, .. }| {
        let declaring = tools.iter().filter(|tool| tool.declares(argument));
        (argument.clone(), declaring.map(|tool| tool.tool.clone()).collect())
    });
    Ok(each.collect())
}

/// A rule about a tool or an argument that is not there.
pub(crate) struct Stray {
    pub rule: String,
    /// What is wrong, what follows from it, and its cure.
    pub message: String,
}

/// The rules of these servers that read an argument which a tool has lost, or which none of theirs has.
pub(crate) async fn strays(
    db: &mut PgConnection,
    servers: &[Uuid],
) -> Result<HashMap<ServerId, Vec<Stray>>> {
    let rows = sqlx::query!(
        r#"SELECT rs_id AS "server: ServerId", definition, declared_by AS "declared_by: Json<DeclaredBy>"
           FROM call_controls WHERE rs_id = ANY($1) ORDER BY id"#,
        servers
    );
    let mut found = HashMap::<_, Vec<_>>::new();
    let mut loaded = HashMap::new();
    for row in rows.fetch_all(&mut *db).await? {
        let Control::Rule(rule) = &row.definition.0 else { continue };
        if rule.require.is_empty() && rule.tools.is_empty() {
            continue;
        }
        let tools = match loaded.entry((row.server, rule.tools.clone(), rule.scope_id)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                place.insert(covered_tools(db, row.server, row.definition.coverage()).await?)
            }
        };
        let message = rule.require.iter().find_map(|condition| {
            stray(
                condition,
                tools,
                row.declared_by.get(&condition.argument).map_or(&[], Vec::as_slice),
            )
        });
        // The server may offer it under another name now, which the rule does not cover.
        let gone = rule
            .tools
            .iter()
            .find(|named| tools.binary_search_by(|it| it.tool.cmp(named)).is_err());
        let gone = gone.map(|tool| format!("names {tool}, which the server no longer offers. Name the tool that took its place, or take it out."));
        if let Some(message) = gone.or(message) {
            found.entry(row.server).or_default().push(Stray { rule: rule.name.clone(), message });
        }
    }
    Ok(found)
}

/// `had_it` names the tools that declared the argument when the rule was saved, in order.
fn stray(condition: &Condition, tools: &[Declared], had_it: &[String]) -> Option<String> {
    let Condition { argument, op, optional, .. } = condition;
    let lost =
        tools.iter().find(|it| had_it.binary_search(&it.tool).is_ok() && !it.declares(argument));
    // To forbid an argument that no schema lists is a precaution, and no mistake.
    let is_nowhere = || {
        *op != Operator::Absent
            && !tools.is_empty()
            && tools.iter().all(|it| it.rules_out(argument))
    };
    let (which, cure) = match lost {
        _ if is_nowhere() => ("none of its tools has".to_owned(), "Correct the argument."),
        Some(lost) => (format!("{} no longer has", lost.tool), "Check the rule, and save it."),
        None => return None,
    };
    let effect = match *optional || *op == Operator::Absent {
        true => "that condition no longer stops anything there",
        false => "every call there fails that condition",
    };
    Some(format!(
        "reads the argument {}, which {which}, so {effect}. {cure}",
        argument.trim_start_matches('/')
    ))
}
