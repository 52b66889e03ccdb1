//! Finds the header among the rows at the top of a file, below any titles.

use toolgate_types::Problem;

use super::{
    address,
    headings::{self, EMAIL, ROLE},
    table::trim,
    unreadable,
};

/// How many rows that are not empty are looked at: 50 titles, the header and a row below it.
pub(super) const TOP_ROWS: usize = 52;

/// Why a row is taken for the header, with the surest reason first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Evidence {
    NamesEmailAndRole,
    NamesEmail,
    StandsAboveAddresses,
}

/// Returns the evidence for the likeliest header, and its position among `rows`.
pub(super) fn find(rows: &[Vec<String>]) -> Option<(Evidence, usize)> {
    (0..rows.len()).filter_map(|n| Some((evidence(&rows[n], &rows[n + 1..])?, n))).min()
}

fn evidence(row: &[String], below: &[Vec<String>]) -> Option<Evidence> {
    let cells = row.iter().map(|cell| trim(cell));
    if [EMAIL, ROLE].iter().all(|names| !headings::best(cells.clone(), names).is_empty()) {
        return Some(Evidence::NamesEmailAndRole);
    }
    if cells.clone().any(address::is_valid) {
        return None;
    }
    let of_column = |(n, heading): (usize, &str)| {
        let mut column = below.iter().filter_map(|row| row.get(n)).map(|cell| trim(cell));
        let is_above_address = column.find(|cell| !cell.is_empty()).is_some_and(address::is_valid);
        if headings::is_email(heading) || is_above_address && headings::mentions_email(heading) {
            return Some(Evidence::NamesEmail);
        }
        is_above_address.then_some(Evidence::StandsAboveAddresses)
    };
    cells.enumerate().filter(|(_, heading)| !heading.is_empty()).filter_map(of_column).min()
}

pub(super) fn missing() -> Problem {
    unreadable(
        1,
        "No row names a column of email addresses. Start the file with a header that calls it \
         \"email\".",
    )
}
