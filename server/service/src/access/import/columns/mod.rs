//! Decides which column holds what: by the admin's choice, or else by headings and contents.
//!
//! Where a wrong guess could give access that nobody meant, it asks instead.

mod application;
mod expiry;
mod person;
mod role;

use std::collections::BTreeMap;

use toolgate_types::{
    ImportColumn,
    ImportField::{self, Application, Email, Expires, Fallback, Note, Role},
    NO_COLUMN, PeopleImportOptions, Problem, ROLE_FIELD, Time,
};

use super::{
    Context,
    headings::{self, NOTE},
    quoted,
    table::{Column, Table},
    unreadable,
};

/// A field's column, or none. The error is a question that the admin has to answer.
type Guess<'a> = Result<Option<&'a Column>, String>;

/// The words of headings whose cells may spell a role or an application by chance, as a job title
/// of "Editor" does.
const ABOUT_THE_PERSON: &[&str] = &[
    "title",
    "job",
    "position",
    "department",
    "dept",
    "team*",
    "group*",
    "type",
    "status",
    "name",
    "username",
    "user",
    "login",
    "company",
    "project*",
    "tag*",
];

#[derive(Default)]
pub(super) struct Layout {
    /// The position of each field's column, counted from 0.
    positions: BTreeMap<ImportField, usize>,
    /// The first thing that the admin has to settle before the file can be imported.
    pub question: Option<Problem>,
}

impl Layout {
    pub fn choose(table: &Table, context: &Context) -> Self {
        let mut layout = Self::default();
        // The admin's choices come first, so that no guess takes one of their columns.
        for &field in ImportField::ALL {
            if let Some(choice) = context.options.column(field) {
                layout.settle(table, field, layout.chosen(table, field, choice.trim()));
            }
        }
        // Notes go before roles and expiries, so that a note is not taken for either.
        for field in [Email, Fallback, Note, Role, Application, Expires] {
            if context.options.column(field).is_some() {
                continue;
            }
            let free = Vec::from_iter(layout.free(table));
            let guess = match field {
                Email => person::email(&free),
                Fallback => Ok(person::fallback(&free)),
                Note => only(&named(&free, NOTE)),
                Role => role::guess(&free, context),
                Application => application::guess(&free, &context.applications),
                Expires => expiry::guess(&free, context.now),
            };
            layout.settle(table, field, guess);
        }
        if let Err(question) = role::check_source(layout.column(table, Role), context) {
            layout.ask(table, ROLE_FIELD, question);
        }
        layout
    }

    /// Like [`Self::choose`], for a file of people, which has only addresses and ends among these fields.
    pub fn of_people(table: &Table, options: &PeopleImportOptions, now: Time) -> Self {
        let mut layout = Self::default();
        for (field, choice) in
            [(Email, &options.email_column), (Fallback, &None), (Expires, &options.expires_column)]
        {
            let free = Vec::from_iter(layout.free(table));
            let guess = match (field, choice) {
                (_, Some(choice)) => layout.chosen(table, field, choice.trim()),
                (Email, None) => person::email(&free),
                (Fallback, None) => Ok(person::fallback(&free)),
                (_, None) => expiry::guess(&free, now),
            };
            layout.settle(
                table,
                field,
                guess.map_err(|ask| ask.replace("roles end", "accounts end")),
            );
        }
        layout
    }

    pub fn has(&self, field: ImportField) -> bool {
        self.positions.contains_key(&field)
    }

    pub fn column<'a>(&self, table: &'a Table, field: ImportField) -> Option<&'a Column> {
        self.positions.get(&field).map(|&n| &table.columns[n])
    }

    pub fn describe(&self, table: &Table) -> Vec<ImportColumn> {
        let describe = |(&field, &n): (&ImportField, &usize)| ImportColumn {
            field,
            number: n + 1,
            heading: table.columns[n].name(),
        };
        self.positions.iter().map(describe).collect()
    }

    /// The columns that hold something, and are not read.
    pub fn ignored<'a>(&self, table: &'a Table) -> impl Iterator<Item = &'a Column> {
        self.free(table).filter(|column| !column.is_empty())
    }

    fn free<'a>(&self, table: &'a Table) -> impl Iterator<Item = &'a Column> {
        table.columns.iter().filter(|column| !self.uses(column))
    }

    fn uses(&self, column: &Column) -> bool {
        self.positions.values().any(|&n| n == column.index)
    }

    /// Finds the column that an option names.
    fn chosen<'a>(&self, table: &'a Table, field: ImportField, choice: &str) -> Guess<'a> {
        if choice == NO_COLUMN {
            return if field == Email { Err(person::ASK.to_owned()) } else { Ok(None) };
        }
        let heading = choice.to_lowercase();
        let is_meant = |column: &&Column| match choice.parse::<usize>() {
            Ok(number) => column.index + 1 == number,
            Err(_) => column.name().to_lowercase() == heading,
        };
        match Vec::from_iter(table.columns.iter().filter(is_meant))[..] {
            [column] if self.uses(column) => {
                Err(format!("{} is chosen twice. Choose it for one thing.", name(column)))
            }
            [column] => Ok(Some(column)),
            [] => {
                Err(format!("The file has no column {}. Choose one that it has.", quoted(choice)))
            }
            _ => Err(format!("Several columns are called {}. Choose by number.", quoted(choice))),
        }
    }

    fn settle(&mut self, table: &Table, field: ImportField, guess: Guess<'_>) {
        match guess {
            Ok(column) => self.positions.extend(column.map(|column| (field, column.index))),
            Err(question) => self.ask(table, &field.option(), question),
        }
    }

    /// Keeps a question, with the option that answers it, unless there is an earlier one.
    fn ask(&mut self, table: &Table, option: &str, question: String) {
        self.question.get_or_insert_with(|| unreadable(table.header_line, question).at(option));
    }
}

/// The columns whose headings are the best match for a field's usual names.
fn named<'a>(columns: &[&'a Column], names: &[&[&str]]) -> Vec<&'a Column> {
    let found = headings::best(columns.iter().map(|column| column.heading.as_str()), names);
    found.into_iter().map(|n| columns[n]).collect()
}

fn those<'a>(columns: &[&'a Column], test: impl Fn(&Column) -> bool) -> Vec<&'a Column> {
    columns.iter().copied().filter(|column| test(column)).collect()
}

/// Narrows the columns to those that pass a test, unless none does.
fn prefer(columns: Vec<&Column>, test: impl Fn(&Column) -> bool) -> Vec<&Column> {
    Some(those(&columns, test)).filter(|passed| !passed.is_empty()).unwrap_or(columns)
}

/// Takes the one candidate, if there is one, and asks if there are more.
fn only<'a>(candidates: &[&'a Column]) -> Guess<'a> {
    match candidates {
        [one, other, ..] => Err(format!(
            "The columns {} and {} may mean the same. Choose one.",
            name(one),
            name(other)
        )),
        _ => Ok(candidates.first().copied()),
    }
}

fn name(column: &Column) -> String {
    quoted(&column.name())
}

fn says(column: &Column, words: &[&str]) -> bool {
    headings::has_word(&column.heading, words)
}
