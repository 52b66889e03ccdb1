//! Importing bindings from a file, all or nothing.
//!
//! `text` or `sheet` turns bytes into a `table`, `rows` checks what it says, and `store` writes it.

mod dates;
mod encoding;
mod header;
mod rows;
mod sheet;
mod store;
mod table;
#[cfg(test)]
mod tests;
mod text;

use toolgate_types::{ImportOptions, ImportResult, Problem, ProblemKind, RowError, ServerId, Time};

use self::table::Table;
use crate::{Admin, Result, access::roles, catalog::transaction::ServerTransaction};

pub async fn import(
    admin: &Admin,
    id: ServerId,
    file: impl AsRef<[u8]> + Send + 'static,
    options: &ImportOptions,
) -> Result<ImportResult> {
    let table = tokio::task::spawn_blocking(move || read(file.as_ref()))
        .await
        .map_err(Problem::internal)??;
    refuse_unnamed_expiry(&table, admin.service().now())?;
    let ignored_columns = table.ignored.into_iter().map(|column| column.name).collect();
    let mut tx = ServerTransaction::begin(admin, id).await?;
    let context = rows::Context {
        slug: tx.server.slug.clone(),
        roles: roles::all(&mut tx.db, id).await?,
        date_order: options.date_order,
        now: tx.now,
    };
    let checked = tokio::task::spawn_blocking(move || rows::check(table.records, &context));
    let (rows, errors) = checked.await.map_err(Problem::internal)?;

    let plan = store::Plan::make(&mut tx, rows, errors).await?;
    if !options.dry_run {
        plan.write(&mut tx).await?;
        tx.commit().await?;
    }
    Ok(plan.into_result(ignored_columns))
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

/// Refuses a file that has no expiry column, but has future dates in an ignored one. That column
/// may have been meant as the expiry, and ignoring it would give access for good.
fn refuse_unnamed_expiry(table: &Table, now: Time) -> Result<()> {
    let suspect = table.ignored.iter().find_map(|column| {
        column.latest.filter(|(at, _)| *at > now).map(|(_, line)| (column, line))
    });
    match suspect {
        Some((column, line)) => Err(unreadable(
            line,
            format!(
                "{} holds future dates, and no column is named expires_at. Name it so, or remove \
                 it.",
                quoted(&column.name)
            ),
        )),
        None => Ok(()),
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

/// Puts a cell's text in quotes for an error message, and shortens it if it is long.
fn quoted(cell: &str) -> String {
    let shown: String =
        cell.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("\"{shown}{}\"", if cell.chars().nth(60).is_some() { "…" } else { "" })
}
