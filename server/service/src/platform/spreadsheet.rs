//! Writes CSV that a spreadsheet reads as it was meant.

pub fn writer() -> csv::Writer<Vec<u8>> {
    csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new())
}

/// What a file starts with. Without a byte order mark, Excel reads UTF-8 as the local code page. A
/// file that is all ASCII needs none.
pub fn mark(is_ascii: bool) -> &'static str {
    if is_ascii { "" } else { "\u{feff}" }
}

/// Puts an apostrophe before text that starts like a formula, which a spreadsheet would run. Where
/// the list separator is a semicolon, what follows one starts a cell too, so each such part is
/// escaped.
pub fn escape_formula(text: &str) -> String {
    let parts = text.split(';').map(|part| {
        let first = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        let formula = first.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{part}", if formula { "'" } else { "" })
    });
    Vec::from_iter(parts).join(";")
}
