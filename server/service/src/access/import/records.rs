//! Takes from each row the cells that matter, as text that has not been checked yet.

use toolgate_types::{ImportField, ImportOptions};

use super::{columns::Layout, dates, table::Table};

#[derive(Debug)]
pub(super) struct Record {
    pub line: usize,
    pub email: String,
    /// The person's other address, if the file has one.
    pub fallback: String,
    pub role: String,
    pub expires: String,
    pub note: String,
    /// It is `None` if the file has no application column.
    pub application: Option<String>,
    /// Whether the row has more cells than the header, in which case they may have shifted.
    pub overflows: bool,
}

pub(super) fn take(table: &Table, layout: &Layout, options: &ImportOptions) -> Vec<Record> {
    let everyones_role = options.role.as_deref().unwrap_or_default().trim();
    let offset =
        layout.column(table, ImportField::Expires).and_then(|it| dates::offset_in(&it.heading));
    let records = table.rows.iter().enumerate().map(|(row, place)| {
        let cell = |field| layout.column(table, field).map(|column| column.cell(row).to_owned());
        Record {
            line: place.line,
            email: cell(ImportField::Email).unwrap_or_default(),
            fallback: cell(ImportField::Fallback).unwrap_or_default(),
            role: cell(ImportField::Role).unwrap_or_else(|| everyones_role.to_owned()),
            expires: dates::in_zone(
                cell(ImportField::Expires).unwrap_or_default(),
                offset.as_deref(),
            ),
            note: cell(ImportField::Note).unwrap_or_default(),
            application: cell(ImportField::Application),
            overflows: place.overflows,
        }
    });
    records.collect()
}
