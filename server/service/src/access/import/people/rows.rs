//! Reads the people in a file, and checks each row.

use std::collections::{BTreeMap, BTreeSet};

use toolgate_types::{
    DATE_ORDER_FIELD, ImportField, ImportOptions, PeopleImportOptions, RowError, Time,
};

use crate::{
    Result,
    access::import::{
        address,
        columns::Layout,
        dates,
        headings::{self, FIRST_NAME, GROUPS, LAST_NAME, NAME},
        records, refusal,
        table::{Column, Table, trim},
    },
    platform::input,
};

pub(super) struct File {
    /// By address. A person may have several rows, as in an export with one for each group.
    pub people: BTreeMap<String, Person>,
    pub ignored_columns: Vec<String>,
}

pub(super) struct Person {
    pub line: usize,
    pub name: String,
    pub groups: BTreeSet<String>,
    pub expires_at: Option<Time>,
}

pub(super) fn read(table: &Table, options: &PeopleImportOptions, now: Time) -> Result<File> {
    let layout = Layout::of_people(table, options, now);
    if let Some(question) = layout.question {
        return Err(question);
    }
    let free = Vec::from_iter(layout.ignored(table));
    let named = |names| -> Vec<&Column> {
        let found = headings::best(free.iter().map(|column| column.heading.as_str()), names);
        found.into_iter().map(|n| free[n]).collect()
    };
    let name_columns = match named(NAME).first() {
        Some(&whole) => vec![whole],
        None => [FIRST_NAME, LAST_NAME]
            .into_iter()
            .filter_map(|it| named(it).first().copied())
            .collect(),
    };
    let group_columns = named(GROUPS);

    let records = records::take(table, &layout, &ImportOptions::default());
    let ends = Vec::from_iter(records.iter().map(|record| (record.line, record.expires.as_str())));
    let ends = dates::column(&ends, options.date_order, now);
    let mut people = BTreeMap::new();
    let mut errors = Vec::new();
    let mut needs_date_order = false;
    for (row, (record, end)) in records.iter().zip(ends).enumerate() {
        let cells =
            |columns: &[&Column]| Vec::from_iter(columns.iter().map(|it| it.cell(row).to_owned()));
        let has_fallback = record.email.is_empty() && layout.has(ImportField::Fallback);
        let email = if has_fallback { &record.fallback } else { &record.email };
        let outcome = match end {
            _ if record.overflows => Err("It has more cells than the header. Put quotes around a \
                                          cell that holds several groups."
                .to_owned()),
            Err(error) => {
                needs_date_order |= error.is_ambiguous;
                Err(error.message)
            }
            Ok(end) => person(record.line, &cells(&name_columns), &cells(&group_columns), end)
                .and_then(|person| merge(&mut people, email, person)),
        };
        errors.extend(outcome.err().map(|message| RowError::new(record.line, message)));
    }
    if let Some(refusal) = refusal(&errors) {
        return Err(if needs_date_order { refusal.at(DATE_ORDER_FIELD) } else { refusal });
    }
    let is_read = |column: &Column| {
        name_columns.iter().chain(&group_columns).any(|it| it.index == column.index)
    };
    let ignored = free.iter().filter(|column| !is_read(column));
    Ok(File { people, ignored_columns: ignored.map(|column| column.name()).collect() })
}

fn person(
    line: usize,
    names: &[String],
    groups: &[String],
    end: Option<Time>,
) -> Result<Person, String> {
    let groups = groups.iter().flat_map(|cell| split(cell)).map(|name| input::name("group", name));
    let checked = || {
        Ok(Person {
            line,
            name: input::optional_name("name", &names.join(" "))?,
            groups: groups.collect::<Result<_>>()?,
            expires_at: end.map(|end| input::time("expires_at", end)).transpose()?,
        })
    };
    checked().map_err(|problem: toolgate_types::Problem| problem.error)
}

/// Splits a cell into groups. A comma separates them only where nothing else does, and never in a
/// directory's name such as `CN=Sales,OU=Groups`.
fn split(cell: &str) -> impl Iterator<Item = &str> {
    const SEPARATORS: [char; 3] = [';', '|', '\n'];
    let by_comma = !cell.contains(SEPARATORS) && !cell.contains('=');
    let parts = cell.split(move |c| SEPARATORS.contains(&c) || by_comma && c == ',');
    parts.map(trim).filter(|name| !name.is_empty() && *name != "-")
}

fn merge(people: &mut BTreeMap<String, Person>, email: &str, new: Person) -> Result<(), String> {
    let email = address::read(email)?.as_str().to_owned();
    let Some(known) = people.get_mut(&email) else {
        people.insert(email, new);
        return Ok(());
    };
    if known.expires_at.zip(new.expires_at).is_some_and(|(one, other)| one != other) {
        return Err(format!("Row {} gives {email} another end. Keep one.", known.line));
    }
    known.expires_at = known.expires_at.or(new.expires_at);
    known.groups.extend(new.groups);
    if known.name.is_empty() {
        known.name = new.name;
    }
    Ok(())
}
