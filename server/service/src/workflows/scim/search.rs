//! Finds the resources that pass a filter. Only this file's own constants become SQL: every value of
//! a filter is bound.

use serde_json::Value;
use sqlx::{PgConnection, Postgres, QueryBuilder};
use toolgate_types::Time;
use uuid::Uuid;

use super::{
    Kind, Outcome, Projection, ScimError, field,
    filter::{Filter, Operator},
    schema,
};
use crate::{identity::authentication::Actor, platform::input};

const DEFAULT_COUNT: i64 = 100;
pub(super) const MAX_COUNT: i64 = 1_000;

pub struct Search {
    filter: Option<Filter>,
    /// The place of the page's first resource, counted from 1.
    pub(super) start: i64,
    pub(super) count: i64,
    pub(super) shown: Projection,
}

pub(super) struct Found {
    pub total: i64,
    pub ids: Vec<Uuid>,
}

/// An attribute in SQL. `r` is the resource's row, and `item` an item of one of its lists.
#[derive(Clone, Copy)]
enum Column {
    /// Text in lower case, which is compared without regard to case.
    Folded(&'static str),
    Exact(&'static str),
    Id(&'static str),
    Flag(&'static str),
    Time(&'static str),
    /// The query for the items, to which a condition can be added, and the items' own attributes.
    List(&'static str, Columns),
}

type Columns = &'static [(&'static str, Column)];

const EMAILS: &str = "SELECT FROM jsonb_array_elements(CASE WHEN r.scim IS NULL
    THEN jsonb_build_array(jsonb_build_object('value', r.email, 'type', 'work', 'primary', true))
    ELSE r.scim -> 'emails' END) item WHERE true";
const EMAIL: Columns = &[
    ("value", Column::Folded("lower(item ->> 'value')")),
    ("type", Column::Folded("lower(item ->> 'type')")),
    ("primary", Column::Flag("(item -> 'primary')::boolean")),
];
const USER: Columns = &[
    ("id", Column::Id("r.id")),
    ("username", Column::Folded("coalesce(r.scim_name, r.email)")),
    ("externalid", Column::Exact("(r.scim ->> 'externalId')")),
    (
        "displayname",
        Column::Folded(
            "lower(CASE WHEN r.scim IS NULL THEN nullif(r.name, '') ELSE r.scim ->> 'displayName' END)",
        ),
    ),
    ("name.formatted", Column::Folded("lower(r.scim #>> '{name,formatted}')")),
    ("name.givenname", Column::Folded("lower(r.scim #>> '{name,givenName}')")),
    ("name.familyname", Column::Folded("lower(r.scim #>> '{name,familyName}')")),
    ("active", Column::Flag("is_enabled(r, moment)")),
    ("emails", Column::List(EMAILS, EMAIL)),
    ("meta.created", Column::Time("r.created_at")),
    ("meta.lastmodified", Column::Time("coalesce(r.scim_modified_at, r.created_at)")),
];
const MEMBERS: &str = "SELECT FROM group_members item WHERE group_id = r.id";
const GROUP: Columns = &[
    ("id", Column::Id("r.id")),
    ("displayname", Column::Folded("lower(r.name)")),
    ("externalid", Column::Exact("r.external_id")),
    ("members", Column::List(MEMBERS, &[("value", Column::Id("item.user_id"))])),
    ("meta.created", Column::Time("r.created_at")),
    ("meta.lastmodified", Column::Time("r.modified_at")),
];

type Sql = QueryBuilder<Postgres>;

impl Search {
    /// Reads the parameters of a URL, or the body of a search.
    pub fn read(parameters: &Value) -> Outcome<Self> {
        let number = |name: &str, default: i64| match field(parameters, name) {
            Value::Null => Ok(default),
            value => value
                .as_i64()
                .or_else(|| value.as_str()?.parse().ok())
                .ok_or_else(|| ScimError::invalid_value(format!("{name} must be a whole number."))),
        };
        let filter = match field(parameters, "filter") {
            Value::Null => None,
            Value::String(text) => Some(Filter::parse(text)?),
            _ => return Err(ScimError::invalid_filter("filter must be a string.")),
        };
        Ok(Self {
            filter,
            start: number("startIndex", 1)?.max(1),
            count: number("count", DEFAULT_COUNT)?.clamp(0, MAX_COUNT),
            shown: Projection::read(parameters),
        })
    }

    /// The oldest resource comes first, so that a new one does not shift the pages.
    pub(super) async fn run(
        &self,
        db: &mut PgConnection,
        actor: Actor<'_>,
        kind: Kind,
        skipped: i64,
        limit: i64,
    ) -> Outcome<Found> {
        let (rows, columns) = match kind {
            Kind::User => ("users r WHERE scim_sees(r, tenant)", USER),
            Kind::Group => ("groups r WHERE source = 'scim' AND tenant_id = tenant", GROUP),
        };
        let mut sql = Sql::new("WITH found AS (SELECT id, created_at FROM (SELECT ");
        sql.push_bind(actor.service.now()).push(" AS moment, ");
        sql.push_bind(actor.tenant.0).push(" AS tenant) given, ").push(rows);
        if let Some(filter) = &self.filter {
            write(sql.push(" AND "), filter, columns)?;
        }
        sql.push(") SELECT (SELECT count(*) FROM found),");
        sql.push(" ARRAY(SELECT id FROM found ORDER BY created_at, id OFFSET ").push_bind(skipped);
        sql.push(" LIMIT ").push_bind(limit).push(")");
        let (total, ids) = sql.build_query_as().persistent(false).fetch_one(db).await?;
        Ok(Found { total, ids })
    }
}

fn write(sql: &mut Sql, filter: &Filter, columns: Columns) -> Outcome<()> {
    sql.push("(");
    match filter {
        Filter::All(parts) | Filter::Any(parts) => {
            let word = if matches!(filter, Filter::All(_)) { " AND " } else { " OR " };
            for (n, part) in parts.iter().enumerate() {
                write(sql.push(if n == 0 { "" } else { word }), part, columns)?;
            }
        }
        Filter::Not(inner) => {
            write(sql, inner, columns)?;
            sql.push(" IS NOT TRUE");
        }
        Filter::Within(name, inner) => match find(columns, name)? {
            (Column::List(items, parts), _) => write_within(sql, items, inner, parts)?,
            _ => return Err(ScimError::invalid_filter(format!("{name} is not a list."))),
        },
        Filter::Present(name) => match find(columns, name)? {
            (Column::List(items, parts), part) => {
                write_within(sql, items, &Filter::Present(part), parts)?
            }
            (
                Column::Folded(it)
                | Column::Exact(it)
                | Column::Id(it)
                | Column::Flag(it)
                | Column::Time(it),
                _,
            ) => {
                sql.push(it).push(" IS NOT NULL");
            }
        },
        Filter::Compare(name, operator, value) => match find(columns, name)? {
            (Column::List(items, parts), part) => {
                write_within(sql, items, &Filter::Compare(part, *operator, value.clone()), parts)?;
            }
            (column, _) => compare(sql, column, *operator, value).ok_or_else(|| {
                ScimError::invalid_filter(format!(
                    "{name} cannot be compared with {value} in this way."
                ))
            })?,
        },
    }
    sql.push(")");
    Ok(())
}

fn write_within(
    sql: &mut Sql,
    items: &'static str,
    filter: &Filter,
    parts: Columns,
) -> Outcome<()> {
    write(sql.push("EXISTS (").push(items).push(" AND "), filter, parts)?;
    sql.push(")");
    Ok(())
}

/// Finds an attribute. For a list it also gives the part that is meant, which by default is `value`.
fn find(columns: Columns, name: &str) -> Outcome<(Column, String)> {
    let (list, part) = name.split_once('.').unwrap_or((name, "value"));
    let found = columns
        .iter()
        .find(|(own, column)| *own == name || *own == list && matches!(column, Column::List(..)));
    let unknown = || {
        let known = Vec::from_iter(columns.iter().map(|(name, _)| *name)).join(", ");
        ScimError::invalid_filter(format!("{name} cannot be filtered by. These can: {known}."))
    };
    Ok((found.ok_or_else(unknown)?.1, part.to_owned()))
}

/// It gives `None` if the operator or the value does not suit the column.
fn compare(sql: &mut Sql, column: Column, operator: Operator, value: &Value) -> Option<()> {
    let sign = match operator {
        Operator::Equal => " = ",
        Operator::Greater => " > ",
        Operator::AtLeast => " >= ",
        Operator::Less => " < ",
        Operator::AtMost => " <= ",
        Operator::Contains | Operator::StartsWith | Operator::EndsWith => " LIKE ",
    };
    let operand = |text: String| {
        let literal = text.replace('\\', "\\\\").replace('%', "\\%").replace('_', "\\_");
        match operator {
            Operator::Contains => format!("%{literal}%"),
            Operator::StartsWith => format!("{literal}%"),
            Operator::EndsWith => format!("%{literal}"),
            _ => text,
        }
    };
    match (column, sign) {
        (Column::Folded(it), _) => {
            sql.push(it).push(sign).push_bind(operand(value.as_str()?.to_lowercase()))
        }
        (Column::Exact(it), _) => {
            sql.push(it).push(sign).push_bind(operand(value.as_str()?.to_owned()))
        }
        // No resource has the nil id, so a malformed one finds nothing.
        (Column::Id(it), " = ") => {
            sql.push(it).push(sign).push_bind(value.as_str()?.parse::<Uuid>().unwrap_or_default())
        }
        (Column::Flag(it), " = ") => sql.push(it).push(sign).push_bind(schema::flag(value)?),
        (Column::Time(it), _) if sign != " LIKE " => sql
            .push(it)
            .push(sign)
            .push_bind(input::time("filter", value.as_str()?.parse::<Time>().ok()?).ok()?),
        _ => return None,
    };
    Some(())
}
