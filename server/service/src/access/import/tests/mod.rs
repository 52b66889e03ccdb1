mod dates;
mod sheets;
mod texts;

/// Each record as `line|email|role|expires|note`.
fn read(file: impl AsRef<[u8]>) -> Vec<String> {
    let records = super::read(file.as_ref()).unwrap().records.into_iter();
    records.map(|r| format!("{}|{}|{}|{}|{}", r.line, r.email, r.role, r.expires, r.note)).collect()
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, line: usize, cause: &str) {
    let problem = super::read(file.as_ref()).map(|table| table.records).unwrap_err();
    assert!(problem.error.contains(cause), "{problem}");
    assert_eq!(problem.errors[0].row, line, "{problem}");
}
