//! Importing bindings from a file, all or nothing.
//!
//! `text` or `sheet` turns bytes into a `table`, and `columns` decides which column holds what.
//! `records` takes those cells, `rows` checks them, `plan` compares them with what is stored, and
//! `store` writes the difference.

mod accounts;
mod address;
mod columns;
mod dates;
mod encoding;
mod header;
mod headings;
mod names;
pub mod people;
mod plan;
mod records;
mod rows;
mod sheet;
mod store;
mod table;
#[cfg(test)]
mod tests;
mod text;

use std::sync::Arc;

use toolgate_types::{
    ImportOptions, ImportOutcome, ImportResult, ImportReview, ImportTotals, Problem, ProblemKind,
    RowError, ServerId, Time,
};

use self::{
    columns::Layout,
    names::{Applications, Roles},
    plan::Plan,
    table::Table,
};
use crate::{
    Manager, Result,
    access::{
        block,
        impact::{self, AccessState},
        roles,
    },
    catalog::{servers, transaction::ServerTransaction},
    platform::crypto::{base64url, sha256},
};

/// The most bindings that may change for the impact to be worked out. A dry run has to write them
/// all to learn it.
const MAX_CHANGES_FOR_IMPACT: usize = 5_000;
/// How many headings are offered to choose from, unless a later column is in use.
const OFFERED_HEADINGS: usize = 200;

/// What a file is read against.
struct Context {
    roles: Roles,
    applications: Applications,
    options: ImportOptions,
    now: Time,
}

pub async fn import(
    manager: &Manager,
    id: ServerId,
    file: impl AsRef<[u8]> + Send + 'static,
    options: &ImportOptions,
) -> Result<ImportResult> {
    match review(manager, id, file, options).await?.outcome {
        ImportOutcome::Accepted(result) => Ok(*result),
        ImportOutcome::Refused(problem) => Err(problem),
    }
}

/// Like [`import`]. If the file can be read but not imported, it still describes its columns.
pub async fn review(
    manager: &Manager,
    id: ServerId,
    file: impl AsRef<[u8]> + Send + 'static,
    options: &ImportOptions,
) -> Result<ImportReview> {
    let table = Arc::new(off_thread(move || read(file.as_ref())).await??);
    let applications = Applications::new(id, &servers::list(manager).await?);
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let roles = roles::all(&mut tx.db, id).await?;
    let offered = roles.iter().filter(|role| !block::is_blocked_role(&tx.server, role));
    let offered = offered.map(|role| role.name.clone()).collect();
    let context = Arc::new(Context {
        roles: Roles::new(&tx.server.slug, &roles),
        applications,
        options: options.clone(),
        now: tx.now,
    });
    let layout = {
        let table = table.clone();
        let context = context.clone();
        off_thread(move || Layout::choose(&table, &context)).await?
    };
    let columns = layout.describe(&table);
    let width = columns.iter().map(|column| column.number).fold(OFFERED_HEADINGS, usize::max);
    let headings = table.columns.iter().take(width).map(|column| column.name()).collect();

    let mut totals = ImportTotals::default();
    let outcome = match layout.question.clone() {
        Some(question) => ImportOutcome::Refused(question),
        None => {
            let mut records = records::take(&table, &layout, options);
            accounts::settle_addresses(&mut tx, &mut records).await?;
            let checked = off_thread(move || rows::check(&records, &context)).await?;
            let plan = Plan::make(&mut tx, checked, &layout, options).await?;
            totals = plan.totals();
            let answer = ImportResult {
                columns: columns.clone(),
                ignored_columns: layout.ignored(&table).map(|column| column.name()).collect(),
                ..plan.answer()
            };
            match plan.refusal() {
                Some(refusal) => ImportOutcome::Refused(refusal),
                None => ImportOutcome::Accepted(Box::new(run(tx, &plan, answer, options).await?)),
            }
        }
    };
    Ok(ImportReview { headings, columns, roles: offered, outcome, totals })
}

/// Carries out a plan, and completes its answer. It commits unless this is a dry run, or the answer
/// is not the one that was shown.
async fn run(
    mut tx: ServerTransaction,
    plan: &Plan,
    mut answer: ImportResult,
    options: &ImportOptions,
) -> Result<ImportResult> {
    tx.require_may_add_people(&plan.unknown)?;
    let is_small = answer.created + answer.updated + answer.removed <= MAX_CHANGES_FOR_IMPACT;
    if is_small {
        let before = AccessState::load(&mut tx).await?;
        store::write(&mut tx, plan).await?;
        answer.impact = Some(impact::compare(&before, &AccessState::load(&mut tx).await?));
    }
    let shown = serde_json::to_vec(&(&answer, options.after_expiry)).map_err(Problem::internal)?;
    answer.digest = base64url(sha256(shown));
    if options.shown.as_ref().is_some_and(|shown| *shown != answer.digest) {
        return Err(Problem::changed_since_shown("What this import would do"));
    }
    if options.dry_run {
        tx.db.rollback().await?;
        return Ok(answer);
    }
    if !is_small {
        store::write(&mut tx, plan).await?;
    }
    tx.commit().await?;
    Ok(answer)
}

/// Runs work that takes long for a large file where it cannot hold up other requests.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Problem::internal)
}

fn read(file: &[u8]) -> Result<Table> {
    match file {
        [b'P', b'K', 3, 4, ..] => sheet::read(file),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Err(unreadable(
            1,
            "This is an old or password-protected Excel file. Save it as xlsx or CSV, with no \
             password.",
        )),
        _ => text::read(&encoding::decode(file)?),
    }
}

/// Makes the error for a fault that keeps the whole file from being read.
fn unreadable(row: usize, message: impl Into<String>) -> Problem {
    let message = message.into();
    Problem {
        errors: vec![RowError::new(row, message.clone())],
        ..Problem::new(ProblemKind::Invalid, message)
    }
}

/// Makes the error for rows that are wrong, if any is.
fn refusal(errors: &[RowError]) -> Option<Problem> {
    let first = errors.first()?;
    let others = match errors.len() - 1 {
        0 => String::new(),
        1 => " One more row is wrong.".to_owned(),
        more => format!(" {more} more rows are wrong."),
    };
    let error = format!("Nothing was imported. Row {}: {}{others}", first.row, first.message);
    Some(Problem { errors: errors.to_vec(), ..Problem::new(ProblemKind::Invalid, error) })
}

/// Puts a cell's text in quotes for an error message, and shortens it if it is long.
fn quoted(cell: &str) -> String {
    let shown: String =
        cell.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("\"{shown}{}\"", if cell.chars().nth(60).is_some() { "…" } else { "" })
}
