//! Finds the columns that say who a row is about.

use super::{Guess, named, only, prefer, says, those};
use crate::access::import::{
    address,
    headings::{self, EMAIL, FALLBACK},
    table::Column,
};

pub(super) const ASK: &str = "No column clearly holds the people's addresses. Choose one.";

/// The words of headings whose addresses are not the person's own, or not the one they sign in with.
const SOMEONE_ELSE: &[&str] = &[
    "group*",
    "list",
    "team*",
    "manager*",
    "supervisor*",
    "sponsor*",
    "owner*",
    "approver*",
    "reviewer*",
    "requester*",
    "requestor*",
    "inviter*",
    "assistant*",
    "admin*",
    "by",
    "to",
    "recovery",
    "alternat*",
    "secondary",
    "personal",
    "private",
    "home",
    "other",
    "billing",
    "emergency",
];

pub(super) fn email<'a>(free: &[&'a Column]) -> Guess<'a> {
    let has_address = |column: &Column| column.filled().any(address::is_valid);
    let mut by_name = prefer(named(free, EMAIL), has_address);
    // A column called `Email` is meant even if its cells are wrong, and their errors will say so.
    let is_meant = |column: &&Column| {
        has_address(column) || headings::is_email(&column.heading) && !column.is_empty()
    };
    let by_contents = by_contents(free);
    by_name.retain(|column| by_contents.is_empty() || !says(column, SOMEONE_ELSE));
    let found =
        if by_name.iter().any(is_meant) || by_contents.is_empty() { by_name } else { by_contents };
    match only(&found)? {
        Some(column) if varies(column) || !has_varying_rival(column, free) => Ok(Some(column)),
        _ => Err(ASK.to_owned()),
    }
}

/// Whether the column has more than one value. An address that is the same in every row may be that
/// of a group, or of whoever made the export.
fn varies(column: &Column) -> bool {
    let first = column.filled().next();
    column.filled().any(|cell| Some(cell) != first)
}

/// Whether the column repeats one address beside another column that lists several people.
fn has_varying_rival(column: &Column, free: &[&Column]) -> bool {
    let fallback = fallback(free).map(|fallback| fallback.index);
    column.filled().len() > 1
        && by_contents(free).iter().any(|rival| varies(rival) && Some(rival.index) != fallback)
}

fn by_contents<'a>(free: &[&'a Column]) -> Vec<&'a Column> {
    let found =
        those(free, |column| !says(column, SOMEONE_ELSE) && column.is_mostly(address::is_valid));
    prefer(prefer(found, varies), |column| headings::mentions_email(&column.heading))
}

/// Finds the user principal names of an export from Entra ID. A sign-in too takes that name for the
/// address of someone who has no other.
pub(super) fn fallback<'a>(free: &[&'a Column]) -> Option<&'a Column> {
    named(free, FALLBACK).into_iter().find(|column| column.is_mostly(address::is_valid))
}
