//! The records of what happened: audit entries, drift events and calls.

pub(crate) mod audit;
pub mod calls;
pub(crate) mod drift;

/// One field of each row, for a statement that inserts many rows through `unnest`.
fn column<'a, Row, T>(rows: &'a [Row], value: impl Fn(&'a Row) -> T) -> Vec<T> {
    rows.iter().map(value).collect()
}
