//! Finds the column of expiries. To overlook it would give access for good, so any column of dates
//! has to be either recognised or explained.

use toolgate_types::Time;

use super::{Guess, name, named, only, says, those};
use crate::access::import::{dates, headings::EXPIRES, table::Column};

/// The words of headings that speak of an end.
const ENDING: &[&str] = &[
    "end", "ends", "ending", "enddate*", "endtime*", "ende", "expir*", "until", "till", "thru",
    "through", "ablauf*", "bis",
];
const START: &[&str] = &["start*", "begin*", "from"];
/// The words of headings about the end of something other than access.
const SOMETHING_ELSE: &[&str] =
    &["password*", "pwd", "token*", "cert*", "key", "session*", "probation*", "invit*"];
/// The words of headings that record when something began or happened.
const HAPPENED: &[&str] = &[
    "creat*",
    "start*",
    "begin*",
    "since",
    "from",
    "join*",
    "added",
    "hire*",
    "birth*",
    "dob",
    "assigned",
    "granted",
    "approved",
    "requested",
    "review*",
    "invited",
    "regist*",
    "enrol*",
    "modif*",
    "updated",
    "changed",
    "sync*",
    "export*",
    "sign",
    "signin",
    "signed",
    "login",
    "logon",
    "logged",
    "seen",
    "used",
    "activity",
    "lastlog*",
    "lastsign*",
    "accessed",
    "activated",
    "timestamp",
    "erstellt",
    "angelegt",
    "eintritt*",
];

pub(super) fn guess<'a>(free: &[&'a Column], now: Time) -> Guess<'a> {
    let by_name = named(free, EXPIRES);
    let has_digits =
        |column: &Column| column.filled().any(|cell| cell.contains(|c: char| c.is_ascii_digit()));
    let filled = those(&by_name, has_digits);
    if !filled.is_empty() {
        return only(&filled);
    }
    let is_date = |cell: &str| dates::latest(cell).is_some();
    let ending = those(free, |column| says(column, ENDING) && !says(column, SOMETHING_ELSE));
    let sure = those(&ending, |column| !says(column, START) && column.filled().any(is_date));
    if !sure.is_empty() {
        return only(&sure);
    }
    if !by_name.is_empty() {
        return only(&by_name);
    }
    let ask = |column: &Column, doubt: &str| {
        Err(format!(
            "{} {doubt}. Choose the column that says when roles end, or none.",
            name(column)
        ))
    };
    for column in free {
        if column.filled().any(|cell| dates::latest(cell) > Some(now)) {
            return ask(column, "holds future dates");
        }
    }
    // These may be dates in a spelling that cannot be read, such as a spreadsheet's day numbers.
    for column in ending {
        if column.filled().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit())) {
            return ask(column, "may say when roles end");
        }
    }
    for column in free {
        let is_last_active = says(column, &["last"]) && !says(column, &["day", "date"]);
        let is_explained = is_last_active || says(column, HAPPENED) || says(column, SOMETHING_ELSE);
        // `Granted to` may be the end of a period.
        let is_explained = is_explained && !says(column, &["to"]);
        if !is_explained && column.filled().any(is_date) && column.is_mostly(dates::is_readable) {
            return ask(column, "holds dates that have passed");
        }
    }
    Ok(None)
}
