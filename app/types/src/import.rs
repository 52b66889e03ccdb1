//! Importing bindings from a file.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::{AfterExpiry, AssignmentSource, Impact, Problem};

/// The most bytes that a file may have.
pub const MAX_IMPORT_BYTES: usize = 16 << 20;

/// The console's upload route gives this as a failed import's [`field`](crate::Problem::field) when
/// the admin has to say whether the day or the month comes first in the file's dates.
pub const DATE_ORDER_FIELD: &str = "date_order";

/// An import's problem has this as its `field` when the admin has to name the role to give.
pub const ROLE_FIELD: &str = "role";

/// The value of a column option which says that no column holds that field.
pub const NO_COLUMN: &str = "none";

text_enum! {
    /// What a column can be read as.
    ImportField {
        Email = "email",
        /// The person's other address, which stands in where the first is empty.
        Fallback = "fallback",
        Role = "role",
        Expires = "expires",
        Note = "note",
        Application = "application",
    }
}

impl ImportField {
    /// The name of the option that chooses this field's column.
    pub fn option(self) -> String {
        format!("{}_column", self.as_str())
    }
}

text_enum! {
    SkipReason {
        Blocked = "blocked",
        OtherApplication = "other_application",
        /// The row's application is empty, or is none that Toolgate protects.
        UnknownApplication = "unknown_application",
    }
}

text_enum! {
    DateOrder {
        DayFirst = "day_first",
        MonthFirst = "month_first",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[cfg_attr(feature = "server", derive(utoipa::IntoParams), into_params(parameter_in = Query))]
#[serde(deny_unknown_fields)]
pub struct ImportOptions {
    /// Changes nothing, and gives the answer of the real run.
    #[serde(default)]
    pub dry_run: bool,
    /// For a file whose dates, such as 03/04/2030, do not show it.
    #[cfg_attr(feature = "server", param(inline))]
    pub date_order: Option<DateOrder>,
    /// The role that everyone gets, for a file with no role column.
    pub role: Option<String>,
    /// What follows the expiries in the file. Without it, a binding that exists keeps its own, and a
    /// new one gets `default_role`.
    #[cfg_attr(feature = "server", param(inline))]
    pub after_expiry: Option<AfterExpiry>,
    /// Takes away the answer's `other_roles`.
    #[serde(default)]
    pub replace: bool,
    /// The column of addresses: its heading, or its number counted from 1.
    pub email_column: Option<String>,
    /// The column that stands in for an empty address: a heading, a number or `none`.
    pub fallback_column: Option<String>,
    /// The column of roles: a heading, a number or `none`.
    pub role_column: Option<String>,
    /// The column of expiries: a heading, a number or `none`.
    pub expires_column: Option<String>,
    /// The column of notes: a heading, a number or `none`.
    pub note_column: Option<String>,
    /// The column that names each row's application: a heading, a number or `none`.
    pub application_column: Option<String>,
    /// The `digest` of a dry run. The import is refused if it would now do anything else.
    pub shown: Option<String>,
}

impl ImportOptions {
    pub fn column(&self, field: ImportField) -> Option<&str> {
        match field {
            ImportField::Email => self.email_column.as_deref(),
            ImportField::Fallback => self.fallback_column.as_deref(),
            ImportField::Role => self.role_column.as_deref(),
            ImportField::Expires => self.expires_column.as_deref(),
            ImportField::Note => self.note_column.as_deref(),
            ImportField::Application => self.application_column.as_deref(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ImportResult {
    pub created: usize,
    pub updated: usize,
    pub unchanged: usize,
    /// The updated bindings that now end sooner than they did.
    pub shortened: usize,
    /// The updated bindings that now end later than they did, or never.
    pub lengthened: usize,
    /// How many bindings `replace` took away.
    pub removed: usize,
    /// Addresses that had no account, and now have one with no password.
    pub users_created: usize,
    /// Which column was read as what.
    pub columns: Vec<ImportColumn>,
    /// The headings of the other columns that hold something.
    pub ignored_columns: Vec<String>,
    /// As they were understood, without those that were skipped. Where the file has no expiry or
    /// note column, a row has what its binding had.
    pub rows: Vec<ImportedRow>,
    /// The updated bindings, old beside new.
    pub changes: Vec<ImportChange>,
    /// The rows whose binding has ended, and stays so.
    pub ended: Vec<ImportedRow>,
    /// The people in `rows` whose account is disabled.
    pub disabled: Vec<String>,
    /// How many people hold the default role for now, and would lose it when their imported role
    /// ends in no access.
    pub default_roles_ending: usize,
    /// The rows that gave nothing.
    pub skipped: Vec<SkippedRow>,
    /// The unexpired manual bindings that the file's people hold, and that the file does not list.
    pub other_roles: Vec<ImportedRow>,
    /// Who gains and loses which tools. It is null if more than 5,000 bindings change.
    pub impact: Option<Impact>,
    /// A fingerprint of this answer, to send back as `shown`.
    pub digest: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ImportColumn {
    pub field: ImportField,
    /// Counted from 1.
    pub number: usize,
    pub heading: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ImportChange {
    pub email: String,
    pub role: String,
    pub before: BindingTerms,
    pub after: BindingTerms,
}

impl ImportChange {
    /// Whether the binding now ends later than it did, or never.
    pub fn lengthens(&self) -> bool {
        self.before.ends_before(&self.after)
    }

    /// Whether the binding now ends sooner than it did.
    pub fn shortens(&self) -> bool {
        self.after.ends_before(&self.before)
    }
}

/// All that an import can change in a binding.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct BindingTerms {
    pub assignment_source: AssignmentSource,
    pub expires_at: Option<DateTime<Utc>>,
    pub after_expiry: AfterExpiry,
    pub note: Option<String>,
}

impl BindingTerms {
    fn ends_before(&self, other: &Self) -> bool {
        self.expires_at.is_some_and(|end| other.expires_at.is_none_or(|other| end < other))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct SkippedRow {
    /// The line of a text file, or the row of a sheet, counted from 1.
    pub row: usize,
    pub email: String,
    pub reason: SkipReason,
    /// What the row's application cell says, where that is the reason.
    pub application: Option<String>,
}

/// What the console shows of an import. It describes the file even when the import is refused, so
/// that the admin can choose other columns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ImportReview {
    pub headings: Vec<String>,
    pub columns: Vec<ImportColumn>,
    /// The roles that can be given to everyone in the file.
    pub roles: Vec<String>,
    pub outcome: ImportOutcome,
    pub totals: ImportTotals,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ImportOutcome {
    Accepted(Box<ImportResult>),
    Refused(Problem),
}

/// How long an outcome's lists are, since the console is sent only the start of each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ImportTotals {
    /// The rows to which the file gives an expiry.
    pub temporary: usize,
    pub ended: usize,
    pub disabled: usize,
    pub skipped: usize,
    pub other_roles: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ImportedRow {
    pub email: String,
    pub role: String,
    pub expires_at: Option<DateTime<Utc>>,
    pub note: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct RowError {
    /// The line of a text file, or the row of a sheet, counted from 1.
    pub row: usize,
    pub message: String,
    /// Whether the row's date could mean two days, so that choosing a `date_order` would settle it.
    /// It stays on the server, and is no part of the REST answer.
    #[serde(skip)]
    pub ambiguous_date: bool,
}

impl RowError {
    pub fn new(row: usize, message: impl Into<String>) -> Self {
        Self { row, message: message.into(), ambiguous_date: false }
    }
}
