//! Reads xlsx workbooks. It goes cell by cell, so that the empty space before a far-off cell costs
//! no memory.

use std::{
    collections::{BTreeMap, HashMap},
    io::{self, Cursor, Read},
    ops::ControlFlow,
};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use chrono::{NaiveTime, SubsecRound};
use toolgate_types::Problem;

use super::{
    header::{self, TOP_ROWS},
    quoted,
    table::{self, Table},
    unreadable,
};
use crate::Result;

const MAX_UNPACKED: u64 = 128 << 20;
/// The most bytes of text that a sheet's cells may hold together. The file's size does not bound
/// this, since one shared string can fill any number of cells.
const MAX_TEXT: usize = 64 << 20;
const MAX_COLUMNS: u32 = 1_000;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Reads the one visible sheet that has the surest header.
pub(super) fn read(file: &[u8]) -> Result<Table> {
    check_unpacked_size(file)?;
    let mut workbook = Xlsx::new(Cursor::new(file)).map_err(damaged)?;
    let mut found = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.visible != SheetVisible::Visible || sheet.typ != SheetType::WorkSheet {
            continue;
        }
        let mut lines = Vec::new();
        let mut top = Vec::new();
        each_row(&mut workbook, &sheet.name, |line, cells| {
            lines.push(line);
            top.push(Vec::from_iter(cells.iter().map(|&cell| cell.to_owned())));
            Ok(if top.len() < TOP_ROWS {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
        found.extend(header::find(&top).map(|(evidence, n)| (evidence, sheet.name, lines[n])));
    }
    found.sort_by_key(|&(evidence, ..)| evidence);
    match found.as_slice() {
        [] => Err(header::missing()),
        [(evidence, first, _), (next, second, _), ..] if evidence == next => {
            let first = quoted(first);
            let second = quoted(second);
            Err(unreadable(
                1,
                format!("The sheets {first} and {second} both hold a list. Hide or remove one."),
            ))
        }
        [(_, name, header_line), ..] => read_sheet(&mut workbook, name, *header_line),
    }
}

fn read_sheet(workbook: &mut Workbook<'_>, name: &str, header_line: usize) -> Result<Table> {
    let mut table = None::<Table>;
    each_row(workbook, name, |line, cells| {
        match &mut table {
            Some(table) => table.push(line, cells)?,
            None if line == header_line => table = Some(Table::new(line, cells)),
            None => {}
        }
        Ok(ControlFlow::Continue(()))
    })?;
    table.ok_or_else(header::missing)?.finish()
}

fn check_unpacked_size(file: &[u8]) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(file)).map_err(damaged)?;
    let mut left = MAX_UNPACKED;
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(damaged)?.take(left);
        left -= io::copy(&mut part, &mut io::sink()).map_err(damaged)?;
        if left == 0 {
            return Err(too_large());
        }
    }
    Ok(())
}

/// Hands each row that is not empty to `take`, with its number, until `take` has had enough.
fn each_row(
    workbook: &mut Workbook<'_>,
    name: &str,
    mut take: impl FnMut(usize, &[&str]) -> Result<ControlFlow<()>>,
) -> Result<()> {
    // Only the first cell of a merged block holds its value, which counts for each of its rows.
    let merged = workbook.merge_cells_by_sheet_name(name).map_err(damaged)?;
    let merged: HashMap<_, _> = merged.iter().map(|block| (block.start, block.end.0)).collect();
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut size = 0;
    // Each column's text, and the last row in which it stands.
    let mut row = BTreeMap::<usize, (String, u32)>::new();
    let mut current = 0;
    loop {
        let cell = cells.next_cell_with_formula().map_err(damaged)?;
        if cell.as_ref().is_none_or(|cell| cell.pos.0 != current) {
            row.retain(|_, (_, last)| *last >= current);
            let mut texts = vec![""; row.last_key_value().map_or(0, |(column, _)| column + 1)];
            for (column, (text, _)) in &row {
                texts[*column] = text;
                size += text.len();
            }
            if !table::is_empty(&texts) && take(current as usize + 1, &texts)?.is_break() {
                return Ok(());
            }
        }
        let Some(cell) = cell else { return Ok(()) };
        current = cell.pos.0;
        let text = text(cell.value, cell.formula);
        size += text.len();
        if size > MAX_TEXT {
            return Err(too_large());
        }
        if !text.is_empty() && cell.pos.1 < MAX_COLUMNS {
            row.insert(
                cell.pos.1 as usize,
                (text, merged.get(&cell.pos).copied().unwrap_or(current)),
            );
        }
    }
}

fn text(value: DataRef<'_>, formula: Option<String>) -> String {
    match value {
        // A formula that was never calculated must not pass for an empty cell.
        DataRef::Empty => formula.map(|formula| format!("={formula}")).unwrap_or_default(),
        DataRef::DateTime(cell) => match cell.as_datetime().map(|at| at.round_subsecs(0)) {
            Some(at) if at.time() == NaiveTime::MIN => at.date().to_string(),
            Some(at) => at.to_string(),
            None => cell.as_f64().to_string(),
        },
        DataRef::DateTimeIso(text) => text.trim_end_matches("T00:00:00").to_owned(),
        other => calamine::Data::from(other).to_string(),
    }
}

fn damaged(cause: impl std::fmt::Display) -> Problem {
    unreadable(
        1,
        format!(
            "The file cannot be read as an xlsx workbook ({}). Save it again as xlsx or CSV.",
            quoted(&cause.to_string())
        ),
    )
}

fn too_large() -> Problem {
    unreadable(
        1,
        "The workbook unpacks to more than the limit of 128 MiB, or 64 MiB of text. Save the list \
         alone, or as CSV.",
    )
}
