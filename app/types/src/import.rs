//! Importing bindings from a file.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

/// The most bytes that a file may have.
pub const MAX_IMPORT_BYTES: usize = 16 << 20;

/// The console's upload route gives this as a failed import's [`field`](crate::Problem::field) when
/// the admin has to say whether the day or the month comes first in the file's dates.
pub const DATE_ORDER_FIELD: &str = "date_order";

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
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct ImportResult {
    pub created: usize,
    pub updated: usize,
    pub unchanged: usize,
    /// The updated bindings that now end sooner than they did.
    pub shortened: usize,
    /// Addresses that had no account, and now have one with no password.
    pub users_created: usize,
    /// Headers that name none of the four columns.
    pub ignored_columns: Vec<String>,
    /// As they were understood.
    pub rows: Vec<ImportedRow>,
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
