//! Checks each row of a file, and gives either its binding or all that is wrong with it.

use std::collections::{HashMap, hash_map::Entry};

use chrono::SubsecRound;
use toolgate_types::{ImportedRow, RoleId, RowError, SkipReason, SkippedRow, Time};

use super::{
    Context, address,
    dates::{self, DateError},
    names::{Named, Roles},
    quoted,
    records::Record,
};
use crate::platform::input;

/// How much of a skipped row's cell is reported. Such a cell is never checked.
const MAX_REPORTED: usize = 254;

pub(super) struct Row {
    pub line: usize,
    pub role_id: RoleId,
    pub values: ImportedRow,
}

#[derive(Default)]
pub(super) struct Checked {
    pub rows: Vec<Row>,
    /// The rows that are not for this application.
    pub skipped: Vec<SkippedRow>,
    pub errors: Vec<RowError>,
}

/// Sorts the records into valid, skipped and wrong ones. A row that repeats an earlier one counts
/// once.
pub(super) fn check(records: &[Record], context: &Context) -> Checked {
    let cells: Vec<_> =
        records.iter().map(|record| (record.line, record.expires.as_str())).collect();
    let dates = dates::column(&cells, context.options.date_order, context.now);
    let mut checked = Checked::default();
    let Checked { rows, skipped, errors } = &mut checked;
    let mut seen = HashMap::new();
    for (record, date) in records.iter().zip(dates) {
        if let Some(cell) = record.application.as_deref().filter(|_| !record.overflows) {
            match context.applications.get(cell) {
                Some(Named::This) => {}
                Some(Named::Either) => {
                    let message = format!(
                        "{} could be this application or another. Write its slug or its id.",
                        quoted(cell)
                    );
                    errors.push(RowError::new(record.line, message));
                    continue;
                }
                Some(Named::Another) => {
                    skipped.push(skip(record, SkipReason::OtherApplication));
                    continue;
                }
                None => {
                    skipped.push(skip(record, SkipReason::UnknownApplication));
                    continue;
                }
            }
        }
        match read(record, date, &context.roles) {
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
    checked
}

fn skip(record: &Record, reason: SkipReason) -> SkippedRow {
    let reported = |cell: &str| String::from_iter(cell.chars().take(MAX_REPORTED));
    let email = address::read(&record.email).map(|email| email.as_str().to_owned());
    SkippedRow {
        row: record.line,
        email: email.unwrap_or_else(|_| reported(&record.email)),
        reason,
        application: record.application.as_deref().map(reported),
    }
}

fn read(
    record: &Record,
    date: Result<Option<Time>, DateError>,
    roles: &Roles,
) -> Result<Row, RowError> {
    if record.overflows {
        let message = "The row has more cells than the header. Give each column a name, and put a \
                       note that holds the separator in quotes.";
        return Err(RowError::new(record.line, message));
    }
    let note = input::prose("note", &record.note).map_err(|problem| problem.error);
    match (address::read(&record.email), roles.find(&record.role), date, note) {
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
