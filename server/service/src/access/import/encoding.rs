//! Decodes a text file's bytes, and makes `\n` its only line end.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::unreadable;
use crate::Result;

pub(super) fn decode(file: &[u8]) -> Result<String> {
    let (encoding, mark) = Encoding::for_bom(file).unwrap_or_else(|| (unmarked(file), 0));
    let (text, _) = encoding.decode_without_bom_handling(file.get(mark..).unwrap_or_default());
    // Old Excel doubles the carriage return, and DOS ends a file with Ctrl-Z.
    let text = text
        .trim_end_matches('\x1a')
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let foreign = || foreign_word(&text).filter(|_| encoding == WINDOWS_1252);
    let Some(at) = text.find(['\0', char::REPLACEMENT_CHARACTER]).or_else(foreign) else {
        return Ok(text);
    };
    let line = text[..at].matches('\n').count() + 1;
    let message = format!(
        "Line {line} is not readable as {} text. Save the file as CSV in UTF-8, or as xlsx.",
        encoding.name()
    );
    Err(unreadable(line, message))
}

/// Finds a sign that a file is not really in Windows-1252: four accented letters in a row. No
/// Western word has that, while misread Cyrillic or Greek has little else.
fn foreign_word(text: &str) -> Option<usize> {
    let mut run = 0;
    text.find(|c: char| {
        run = if !c.is_ascii() && c.is_alphabetic() { run + 1 } else { 0 };
        run == 4
    })
}

/// Guesses the encoding of a file that has no byte order mark.
fn unmarked(file: &[u8]) -> &'static Encoding {
    // In UTF-16, every other byte of Latin text is zero.
    let start = &file[..file.len().min(1024)];
    let mostly_zero = |from: usize| {
        start.iter().skip(from).step_by(2).filter(|byte| **byte == 0).count() * 4 > start.len()
    };
    if mostly_zero(1) {
        return UTF_16LE;
    }
    if mostly_zero(0) {
        return UTF_16BE;
    }
    // A file that is UTF-8 in part would be garbled by any other reading. In Windows-1252, a pair
    // such as ß“ is valid UTF-8 by chance, but never for an accent or a dash.
    let usual = |c: char| matches!(c, '\u{a0}'..='\u{17f}' | '\u{2000}'..='\u{20cf}');
    let some_utf8 = file.utf8_chunks().any(|chunk| chunk.valid().contains(usual));
    if some_utf8 || str::from_utf8(file).is_ok() { UTF_8 } else { WINDOWS_1252 }
}
