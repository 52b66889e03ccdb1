//! What each row means, or all that is wrong with it.

use std::collections::{HashMap, hash_map::Entry};

use chrono::SubsecRound;
use toolgate_types::{DateOrder, ImportedRow, Role, RoleId, RowError, Time};

use super::{dates, quoted, table::Record};
use crate::platform::input::{self, Email};

pub(super) struct Known {
    pub slug: String,
    pub roles: Vec<Role>,
    pub date_order: Option<DateOrder>,
    pub now: Time,
}

pub(super) struct Row {
    pub line: usize,
    pub role_id: RoleId,
    pub values: ImportedRow,
}

/// A row that repeats an earlier one counts once.
pub(super) fn check(records: Vec<Record>, known: &Known) -> (Vec<Row>, Vec<RowError>) {
    let cells: Vec<_> =
        records.iter().map(|record| (record.line, record.expires.as_str())).collect();
    let dates = dates::column(&cells, known.date_order, known.now);
    let roles = Roles::new(known);
    let (mut rows, mut errors, mut seen) = (Vec::<Row>::new(), Vec::new(), HashMap::new());
    for (record, date) in records.iter().zip(dates) {
        let mut fault = |message| errors.push(RowError { row: record.line, message });
        match read(record, date, &roles) {
            Err(message) => fault(message),
            Ok(row) => match seen.entry((row.values.email.clone(), row.role_id)) {
                Entry::Vacant(free) => {
                    free.insert(rows.len());
                    rows.push(row);
                }
                Entry::Occupied(first) if rows[*first.get()].values != row.values => {
                    fault(format!(
                        "Row {} gives the same person the same role, with another expiry or note. \
                         Keep one.",
                        rows[*first.get()].line
                    ))
                }
                Entry::Occupied(_) => {}
            },
        }
    }
    (rows, errors)
}

fn read(
    record: &Record,
    date: Result<Option<Time>, String>,
    roles: &Roles<'_>,
) -> Result<Row, String> {
    if record.overflows {
        return Err("The row has more cells than the header. Give each column a name, and put a \
                    note that holds the separator in quotes."
            .to_owned());
    }
    let note = input::prose("note", &record.note).map_err(|problem| problem.error);
    match (address(&record.email), roles.find(&record.role), date, note) {
        (Ok(email), Ok(role), Ok(expires_at), Ok(note)) => Ok(Row {
            line: record.line,
            role_id: role.id,
            values: ImportedRow {
                email: email.as_str().to_owned(),
                role: role.name.clone(),
                expires_at: expires_at.map(|at| at.trunc_subsecs(6)),
                note: Some(note).filter(|note| !note.is_empty()),
            },
        }),
        (email, role, date, note) => {
            let faults = [email.err(), role.err(), date.err(), note.err()];
            Err(Vec::from_iter(faults.into_iter().flatten()).join(" "))
        }
    }
}

/// Also as a mail program copies it: `Name <address>`, or a `mailto:` link.
fn address(cell: &str) -> Result<Email, String> {
    let named = cell.strip_suffix('>').and_then(|cell| cell.split_once('<'));
    let bare = named.filter(|(name, _)| !name.contains('@')).map_or(cell, |(_, address)| address);
    let bare = bare.strip_prefix('\'').and_then(|inner| inner.strip_suffix('\'')).unwrap_or(bare);
    Email::parse(bare.trim_start_matches("mailto:")).map_err(|_| match cell {
        "" => "email is empty.".to_owned(),
        _ => format!("email {} is not an address like name@example.com.", quoted(cell)),
    })
}

struct Roles<'a> {
    prefix: String,
    by_name: HashMap<String, &'a Role>,
    some_names: String,
}

impl<'a> Roles<'a> {
    fn new(known: &'a Known) -> Self {
        Self {
            prefix: format!("{}:", known.slug),
            by_name: known.roles.iter().map(|role| (role.name.to_lowercase(), role)).collect(),
            some_names: Vec::from_iter(known.roles.iter().take(5).map(|role| role.name.as_str()))
                .join(", "),
        }
    }

    /// In any case, with or without the server's prefix. The name as written wins.
    fn find(&self, cell: &str) -> Result<&'a Role, String> {
        let name = cell.to_lowercase();
        let other = name
            .strip_prefix(&self.prefix)
            .map_or_else(|| format!("{}{name}", self.prefix), |bare| bare.trim().to_owned());
        let respelled = format!("{}{other}", self.prefix);
        [name, other, respelled].iter().find_map(|name| self.by_name.get(name).copied()).ok_or_else(
            || match cell {
                "" => "role is empty.".to_owned(),
                _ => format!(
                    "role {} is not one of this server's, such as {}.",
                    quoted(cell),
                    self.some_names
                ),
            },
        )
    }
}
