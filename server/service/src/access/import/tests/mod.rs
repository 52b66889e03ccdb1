mod columns;
mod dates;
mod sheets;
mod texts;

use toolgate_types::{ImportOptions, Role, RoleId};

use super::{
    Context,
    columns::Layout,
    names::{Applications, Roles},
    records::{self, Record},
};
use crate::Result;

fn context(options: ImportOptions) -> Context {
    let roles = ["wiki:viewer", "wiki:editor"].map(role);
    Context {
        roles: Roles::new("wiki", &roles),
        applications: Applications::default(),
        options,
        now: "2030-01-01T00:00:00Z".parse().unwrap(),
    }
}

fn role(name: &str) -> Role {
    let id = RoleId(uuid::Uuid::nil());
    Role { id, name: name.to_owned(), scope_ids: Vec::new(), scopes: Vec::new() }
}

fn records(file: &[u8]) -> Result<Vec<Record>> {
    let table = super::read(file)?;
    let context = context(ImportOptions::default());
    let layout = Layout::choose(&table, &context);
    let records = records::take(&table, &layout, &context.options);
    layout.question.map_or(Ok(records), Err)
}

/// Each record as `line|email|role|expires|note`.
fn read(file: impl AsRef<[u8]>) -> Vec<String> {
    let records = records(file.as_ref()).unwrap().into_iter();
    records.map(|r| format!("{}|{}|{}|{}|{}", r.line, r.email, r.role, r.expires, r.note)).collect()
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, line: usize, cause: &str) {
    let problem = records(file.as_ref()).unwrap_err();
    assert!(problem.error.contains(cause), "{problem}");
    assert_eq!(problem.errors[0].row, line, "{problem}");
}
