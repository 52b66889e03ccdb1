//! Checks each row of a file, and gives either its binding or all that is wrong with it.

use std::collections::{HashMap, hash_map::Entry};

use chrono::SubsecRound;
use toolgate_types::{DateOrder, ImportedRow, Role, RoleId, RowError, Time};

use super::{
    dates::{self, DateError},
    quoted,
    table::Record,
};
use crate::platform::input::{self, Email};

/// What the rows are checked against: the server's slug and roles, the chosen order of dates, and
/// the time.
pub(super) struct Context {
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

/// Returns the valid rows and the errors of the others. A row that repeats an earlier one counts
/// once.
pub(super) fn check(records: Vec<Record>, context: &Context) -> (Vec<Row>, Vec<RowError>) {
    let cells: Vec<_> =
        records.iter().map(|record| (record.line, record.expires.as_str())).collect();
    let dates = dates::column(&cells, context.date_order, context.now);
    let roles = Roles::new(context);
    let mut rows = Vec::<Row>::new();
    let mut errors = Vec::new();
    let mut seen = HashMap::new();
    for (record, date) in records.iter().zip(dates) {
        match read(record, date, &roles) {
            Err(error) => errors.push(error),
            Ok(row) => match seen.entry((row.values.email.clone(), row.role_id)) {
                Entry::Vacant(free) => {
                    free.insert(rows.len());
                    rows.push(row);
                }
                Entry::Occupied(first) if rows[*first.get()].values != row.values => {
                    let message = format!(
                        "Row {} gives the same person the same role, with another expiry or note. \
                         Keep one.",
                        rows[*first.get()].line
                    );
                    errors.push(RowError::new(record.line, message));
                }
                Entry::Occupied(_) => {}
            },
        }
    }
    (rows, errors)
}

fn read(
    record: &Record,
    date: Result<Option<Time>, DateError>,
    roles: &Roles<'_>,
) -> Result<Row, RowError> {
    if record.overflows {
        let message = "The row has more cells than the header. Give each column a name, and put a \
                       note that holds the separator in quotes.";
        return Err(RowError::new(record.line, message));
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
            let ambiguous_date = date.as_ref().is_err_and(|error| error.is_ambiguous);
            let date_fault = date.err().map(|error| error.message);
            let faults = [email.err(), role.err(), date_fault, note.err()];
            let message = Vec::from_iter(faults.into_iter().flatten()).join(" ");
            Err(RowError { row: record.line, message, ambiguous_date })
        }
    }
}

/// Reads an address, also in the forms that a mail program copies: `Name <address>`, or a `mailto:`
/// link.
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
    /// A few of the roles' names, as examples for an error message.
    some_names: String,
}

impl<'a> Roles<'a> {
    fn new(context: &'a Context) -> Self {
        Self {
            prefix: format!("{}:", context.slug),
            by_name: context.roles.iter().map(|role| (role.name.to_lowercase(), role)).collect(),
            some_names: Vec::from_iter(context.roles.iter().take(5).map(|role| role.name.as_str()))
                .join(", "),
        }
    }

    /// Finds a role by its name, in upper or lower case, and with or without the server's prefix. A
    /// role that has the name as it is written is preferred.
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
