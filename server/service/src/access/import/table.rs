//! Collects a file's email, role, expiry and note columns, whatever its format.

use std::collections::BTreeMap;

use toolgate_types::{Problem, Time, is_invisible};

use super::{
    dates,
    header::{Header, HeaderMatch},
    unreadable,
};
use crate::Result;

const MAX_ROWS: usize = 100_000;
const MAX_IGNORED: usize = 200;
/// How many rows that are not empty may stand above the header.
pub(super) const MAX_TITLE_ROWS: usize = 50;

pub(super) struct Table {
    pub records: Vec<Record>,
    pub ignored: Vec<Ignored>,
}

/// A column that holds something, and is none of the four.
pub(super) struct Ignored {
    pub name: String,
    /// The latest date in the column and that date's line. It is noted only if the file has no
    /// expiry column.
    pub latest: Option<(Time, usize)>,
}

/// One row below the header, as text that has not been checked yet.
#[derive(Debug, Default)]
pub(super) struct Record {
    pub line: usize,
    pub email: String,
    pub role: String,
    pub expires: String,
    pub note: String,
    /// Whether the row has more cells than the header, in which case they may have shifted.
    pub overflows: bool,
}

/// Takes rows from the top, and keeps those below the header.
#[derive(Default)]
pub(super) struct Builder {
    header: Option<(usize, Header)>,
    titles: usize,
    ignored: BTreeMap<usize, Ignored>,
    records: Vec<Record>,
}

impl Builder {
    pub fn push(&mut self, line: usize, cells: &[&str]) -> Result<()> {
        if cells.iter().all(|cell| trim(cell).is_empty()) {
            return Ok(());
        }
        let Some((_, header)) = &self.header else {
            self.titles += 1;
            let found =
                Header::find(&Vec::from_iter(cells.iter().map(|cell| trim(cell).to_owned())));
            match found {
                HeaderMatch::Found(header) => self.header = Some((line, header)),
                HeaderMatch::NotAHeader => {}
                HeaderMatch::DuplicateColumns(message) => return Err(unreadable(line, message)),
            }
            return Ok(());
        };
        let cell = |n: usize| cells.get(n).map_or("", |cell| trim(cell));
        // Files that were joined repeat their header.
        if header.cells.iter().enumerate().all(|(n, name)| name == cell(n)) {
            return Ok(());
        }
        if self.records.len() == MAX_ROWS {
            return Err(unreadable(
                line,
                "The file has more than the limit of 100,000 rows. Split it.",
            ));
        }
        for n in
            (0..cells.len().min(MAX_IGNORED)).filter(|n| !header.uses(*n) && !cell(*n).is_empty())
        {
            let column = self.ignored.entry(n);
            let column = column.or_insert_with(|| Ignored { name: header.name(n), latest: None });
            if header.expires.is_none() {
                column.latest = column.latest.max(dates::latest(cell(n)).map(|at| (at, line)));
            }
        }
        let text = |n: Option<usize>| n.map_or("", cell).to_owned();
        self.records.push(Record {
            line,
            email: text(Some(header.email)),
            role: text(Some(header.role)),
            expires: text(header.expires),
            note: text(header.note),
            overflows: (header.cells.len()..cells.len()).any(|n| !cell(n).is_empty()),
        });
        Ok(())
    }

    pub fn has_header(&self) -> bool {
        self.header.is_some()
    }

    /// Whether so many rows have passed without a header that the search for one should end.
    pub fn gave_up(&self) -> bool {
        self.header.is_none() && self.titles > MAX_TITLE_ROWS
    }

    pub fn finish(self) -> Result<Table> {
        let (line, _) = self.header.ok_or_else(no_header)?;
        if self.records.is_empty() {
            return Err(unreadable(line, "The file has a header and no rows below it."));
        }
        Ok(Table { records: self.records, ignored: self.ignored.into_values().collect() })
    }
}

pub(super) fn no_header() -> Problem {
    unreadable(
        1,
        "No row names both an email and a role column. Start the file with a header, such as \
         email,role,expires_at,note.",
    )
}

/// Trims white space, and the invisible characters that copying from a web page brings along.
fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || is_invisible(c))
}
