//! The cells of a file below its header, whatever its format.

use toolgate_types::is_invisible;

use super::unreadable;
use crate::Result;

const MAX_ROWS: usize = 100_000;
/// A text file cannot hold so many. A workbook can, through merged cells.
const MAX_FILLED_CELLS: usize = 10_000_000;

pub(super) struct Table {
    pub header_line: usize,
    pub columns: Vec<Column>,
    pub rows: Vec<Place>,
    filled_cells: usize,
}

/// Where a row stands in the file.
pub(super) struct Place {
    pub line: usize,
    /// Whether the row has more cells than the header, in which case they may have shifted.
    pub overflows: bool,
}

/// One column. Only its filled cells are kept, so that a wide, empty sheet costs no memory.
pub(super) struct Column {
    /// Counted from 0.
    pub index: usize,
    pub heading: String,
    /// The text of all the cells, end to end.
    text: String,
    /// Each filled cell's row, and where it ends in `text`.
    ends: Vec<(u32, u32)>,
}

impl Table {
    pub fn new(header_line: usize, header: &[&str]) -> Self {
        let columns = header.iter().enumerate().map(|(index, heading)| Column {
            index,
            heading: trim(heading).to_owned(),
            text: String::new(),
            ends: Vec::new(),
        });
        Self { header_line, columns: columns.collect(), rows: Vec::new(), filled_cells: 0 }
    }

    pub fn push(&mut self, line: usize, cells: &[&str]) -> Result<()> {
        let cell = |n: usize| cells.get(n).map_or("", |cell| trim(cell));
        // Files that were joined repeat their header.
        let is_header = self.columns.iter().all(|column| column.heading == cell(column.index));
        // A list that was copied from a chat or a wiki ends with the fence of its code block.
        let is_fence = cell(0) == "```" && is_empty(&cells[1..]);
        if is_header || is_fence || is_empty(cells) {
            return Ok(());
        }
        if self.rows.len() == MAX_ROWS {
            return Err(unreadable(
                line,
                "The file has more than the limit of 100,000 rows. Split it.",
            ));
        }
        for (column, text) in self.columns.iter_mut().zip(cells.iter().map(|cell| trim(cell))) {
            if !text.is_empty() {
                column.text.push_str(text);
                column.ends.push((self.rows.len() as u32, column.text.len() as u32));
                self.filled_cells += 1;
            }
        }
        if self.filled_cells > MAX_FILLED_CELLS {
            return Err(unreadable(
                line,
                "The file has more than the limit of 10 million filled cells. Remove some columns.",
            ));
        }
        let overflows = (self.columns.len()..cells.len()).any(|n| !cell(n).is_empty());
        self.rows.push(Place { line, overflows });
        Ok(())
    }

    pub fn finish(self) -> Result<Self> {
        if self.rows.is_empty() {
            return Err(unreadable(
                self.header_line,
                "The file has a header and no rows below it.",
            ));
        }
        Ok(self)
    }
}

impl Column {
    /// The heading as it is shown, or the column's number if it has none.
    pub fn name(&self) -> String {
        match self.heading.as_str() {
            "" => format!("column {}", self.index + 1),
            heading => heading.chars().take(200).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn cell(&self, row: usize) -> &str {
        let found = self.ends.binary_search_by_key(&row, |(row, _)| *row as usize);
        found.map_or("", |n| self.nth_filled(n))
    }

    /// The cells that are not empty.
    pub fn filled(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.ends.len()).map(|n| self.nth_filled(n))
    }

    /// Whether the column holds something, and at least half of its filled cells pass the test.
    pub fn is_mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        !self.is_empty() && 2 * self.filled().filter(|cell| test(cell)).count() >= self.ends.len()
    }

    /// Whether the column holds something, and all of its filled cells pass the test.
    pub fn is_wholly(&self, test: impl Fn(&str) -> bool) -> bool {
        !self.is_empty() && self.filled().all(test)
    }

    fn nth_filled(&self, n: usize) -> &str {
        let start = n.checked_sub(1).map_or(0, |before| self.ends[before].1);
        &self.text[start as usize..self.ends[n].1 as usize]
    }
}

pub(super) fn is_empty(cells: &[&str]) -> bool {
    cells.iter().all(|cell| trim(cell).is_empty())
}

/// Trims white space, and the invisible characters that copying from a web page brings along.
pub(super) fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || is_invisible(c))
}
