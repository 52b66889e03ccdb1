//! Finds the column that says which application a row is for.

use super::{ABOUT_THE_PERSON, Guess, name, named, only, prefer, says, those};
use crate::access::import::{
    headings::APPLICATION,
    names::{Applications, Named},
    table::Column,
};

/// The words of headings that may be about an application, if their cells name one.
const MAYBE: &[&str] = &[
    "server*",
    "application*",
    "app",
    "apps",
    "resource*",
    "service*",
    "system*",
    "tool*",
    "product*",
    "target*",
    "instance*",
    "workspace*",
    "mcp",
];

pub(super) fn guess<'a>(free: &[&'a Column], applications: &Applications) -> Guess<'a> {
    let is_known = |cell: &str| applications.get(cell).is_some();
    let has_known = |column: &Column| column.filled().any(is_known);
    let free = those(free, |column| !column.is_empty());
    let by_name = named(&free, APPLICATION);
    let mut found = those(&by_name, has_known);
    if found.is_empty() {
        let names = |column: &Column, which| {
            column.filled().any(|cell| applications.get(cell) == Some(which))
        };
        found = those(&free, |column| match says(column, MAYBE) {
            true => has_known(column),
            false if says(column, ABOUT_THE_PERSON) => false,
            false => {
                column.is_wholly(is_known)
                    || names(column, Named::This) && names(column, Named::Another)
            }
        });
        // Under any other heading, a word such as "notes" may spell an application by chance.
        if let [column] = found[..]
            && !says(column, MAYBE)
            && !names(column, Named::This)
        {
            return Err(format!(
                "{} may say that every row is for another application. Choose it as the application \
                 column, or choose none to import every row here.",
                name(column)
            ));
        }
    }
    if let ([], [unknown, ..]) = (&found[..], &by_name[..]) {
        return Err(format!(
            "{} names no application that Toolgate protects, so its rows may be for something \
             else. Correct it, or choose no application column to import every row here.",
            name(unknown)
        ));
    }
    // An export may have both a name and an id for each row, and then either will do.
    let found = prefer(found, |column| says(column, MAYBE));
    let meanings =
        |column: &Column| Vec::from_iter(column.filled().map(|cell| applications.get(cell)));
    match found.split_first() {
        Some((first, rest)) if rest.iter().all(|other| meanings(other) == meanings(first)) => {
            Ok(Some(*first))
        }
        _ => only(&found),
    }
}
