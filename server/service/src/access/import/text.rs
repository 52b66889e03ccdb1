//! Reads CSV and similar text files. The separator is whichever one makes a row read as a header.

use std::cmp::Reverse;

use csv::{ReaderBuilder, StringRecord};

use super::{
    header::{self, TOP_ROWS},
    table::Table,
    unreadable,
};
use crate::Result;

const SEPARATORS: [u8; 4] = *b",;\t|";
const MAX_COLUMNS: usize = 16_384;

pub(super) fn read(text: &str) -> Result<Table> {
    let (first_line, start, separator) = find_header(text).ok_or_else(header::missing)?;
    let body = tidy(&text[start..], char::from(separator)).map_err(|(lines_before, fault)| {
        let line = first_line + lines_before;
        unreadable(line, format!("Line {line} {fault}"))
    })?;
    let mut reader = reader(&body, separator);
    let mut table = None::<Table>;
    let mut record = StringRecord::new();
    let mut line = first_line;
    let mut counted = 0;
    while reader.read_record(&mut record).map_err(|error| unreadable(line, error.to_string()))? {
        // The reader's own line number is that of the first empty line before the record.
        let offset = record.position().map_or(counted, |position| position.byte() as usize);
        let offset = body.len() - body[offset..].trim_start_matches('\n').len();
        line += body[counted..offset].matches('\n').count();
        counted = offset;
        let cells = Vec::from_iter(&record);
        match &mut table {
            Some(table) => table.push(line, &cells)?,
            None => table = Some(Table::new(line, &cells)),
        }
    }
    table.ok_or_else(header::missing)?.finish()
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes())
}

/// Returns the header's line number, its byte offset and the separator. It searches line by line,
/// so that a stray quote in a title cannot swallow the header.
fn find_header(text: &str) -> Option<(usize, usize, u8)> {
    let mut end = 0;
    let lines = text.split_inclusive('\n').zip(1..).map(|(line, number)| {
        end += line.len();
        (number, end - line.len(), line)
    });
    let lines = lines.filter(|(.., line)| line.contains(char::is_alphanumeric)).take(TOP_ROWS);
    let lines = Vec::from_iter(lines);
    let found = SEPARATORS.into_iter().filter_map(|separator| {
        let rows = Vec::from_iter(lines.iter().map(|&(_, start, line)| {
            let row = reader(header_text(&text[start..], line, separator), separator);
            let record = row.into_records().next().and_then(Result::ok);
            Vec::from_iter(record.iter().flatten().take(MAX_COLUMNS).map(str::to_owned))
        }));
        let (evidence, n) = header::find(&rows)?;
        Some((evidence, Reverse(rows[n].len()), n, separator))
    });
    // A separator that the file does not use leaves each row in one piece.
    let (.., n, separator) = found.min_by_key(|&(evidence, width, ..)| (evidence, width))?;
    let (number, start, _) = lines[n];
    Some((number, start, separator))
}

/// Returns the text to try as the header. A heading may hold a line break, so a few more lines are
/// taken while a quote is open.
fn header_text<'a>(rest: &'a str, line: &'a str, separator: u8) -> &'a str {
    let longer = rest.match_indices('\n').take(5).map(|(end, _)| &rest[..end]);
    longer.into_iter().find(|text| tidy(text, char::from(separator)).is_ok()).unwrap_or(line)
}

/// The CSV reader accepts anything: it takes a quote after a space for text, and lets one that is
/// never closed swallow the rows below. This drops such spaces and finds such quotes.
fn tidy(text: &str, separator: char) -> Result<String, (usize, &'static str)> {
    let mut tidied = String::with_capacity(text.len());
    let mut rest = text;
    let mut columns = 0;
    let ends = [separator, '\n'];
    while !rest.is_empty() {
        rest = rest.trim_start_matches([' ', '\u{a0}']);
        let lines = |tidied: &str| tidied.matches('\n').count();
        let whole = |rest: &str| rest.find(ends).unwrap_or(rest.len());
        let mut length = whole(rest);
        if rest.starts_with('"') {
            let unclosed =
                || (lines(&tidied), "opens a quote that is not closed. Close it, or remove it.");
            let quoted = quoted_length(rest).ok_or_else(unclosed)?;
            length = quoted + whole(&rest[quoted..]);
            if rest[quoted..length].trim().is_empty() {
                tidied.push_str(&rest[..length]);
            } else if rest[..quoted].contains(ends) {
                return Err(unclosed());
            } else {
                // Text that only begins with a quoted word.
                tidied.push_str(&format!("\"{}\"", rest[..length].replace('"', "\"\"")));
            }
        } else {
            tidied.push_str(&rest[..length]);
        }
        let end = rest[length..].chars().next();
        tidied.extend(end);
        columns = if end == Some(separator) { columns + 1 } else { 0 };
        if columns > MAX_COLUMNS {
            return Err((lines(&tidied), "has more than the limit of 16,384 columns."));
        }
        rest = rest.get(length + 1..).unwrap_or_default();
    }
    Ok(tidied)
}

/// The length in bytes of the quoted text that `cell` starts with, including both quotes. It is
/// `None` if the quote is never closed.
fn quoted_length(cell: &str) -> Option<usize> {
    let mut length = 1;
    loop {
        length += cell[length..].find('"')? + 1;
        if !cell[length..].starts_with('"') {
            return Some(length);
        }
        length += 1;
    }
}
