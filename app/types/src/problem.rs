//! How a request fails, outside the OAuth routes.

use serde::{Deserialize, Serialize};

text_enum! {
    ProblemKind {
        Malformed = "malformed",
        Unauthenticated = "unauthenticated",
        Forbidden = "forbidden",
        NotFound = "not_found",
        Conflict = "conflict",
        TooLarge = "too_large",
        TooSlow = "too_slow",
        TooMany = "too_many",
        Invalid = "invalid",
        Internal = "internal",
        /// A server that Toolgate had to call failed.
        Upstream = "upstream",
        /// The database is away or, in the browser, Toolgate is.
        Unavailable = "unavailable",
    }
}

impl ProblemKind {
    pub fn status(self) -> u16 {
        match self {
            Self::Malformed => 400,
            Self::Unauthenticated => 401,
            Self::Forbidden => 403,
            Self::NotFound => 404,
            Self::Conflict => 409,
            Self::TooLarge => 413,
            Self::TooSlow => 408,
            Self::TooMany => 429,
            Self::Invalid => 422,
            Self::Internal => 500,
            Self::Upstream => 502,
            Self::Unavailable => 503,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Problem {
    /// What is wrong, and what to do.
    pub error: String,
    pub kind: ProblemKind,
    /// The request field at fault.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub field: Option<String>,
    /// The checklist steps that stopped an activation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failed: Vec<String>,
    /// The rows that stopped an import.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<crate::RowError>,
    /// Seconds, for the header of that name.
    #[serde(skip)]
    pub retry_after: Option<u32>,
}

impl Problem {
    pub fn new(kind: ProblemKind, error: impl Into<String>) -> Self {
        Self {
            error: error.into(),
            kind,
            field: None,
            failed: Vec::new(),
            errors: Vec::new(),
            retry_after: None,
        }
    }

    pub fn too_many(error: impl Into<String>, seconds: u32) -> Self {
        Self { retry_after: Some(seconds), ..Self::new(ProblemKind::TooMany, error) }
    }

    /// A problem with one field. `error` continues a sentence that starts with the field's name.
    pub fn invalid(field: &str, error: impl std::fmt::Display) -> Self {
        Self::new(ProblemKind::Invalid, format!("{field} {error}")).at(field)
    }

    pub fn not_found(what: &str) -> Self {
        Self::new(ProblemKind::NotFound, format!("No such {what}. Check the id."))
    }

    pub fn forbidden(error: impl Into<String>) -> Self {
        Self::new(ProblemKind::Forbidden, error)
    }

    pub fn conflict(error: impl Into<String>) -> Self {
        Self::new(ProblemKind::Conflict, error)
    }

    /// The refusal of an action whose subject is no longer as the admin saw it.
    pub fn changed_since_shown(what: &str) -> Self {
        Self::conflict(format!("{what} has changed since it was shown. Review it again."))
    }

    pub fn unauthenticated(error: impl Into<String>) -> Self {
        Self::new(ProblemKind::Unauthenticated, error)
    }

    /// Logs the cause, which is not for the caller to see.
    #[cfg(feature = "server")]
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(cause = ?cause.to_string(), "internal error");
        Self::new(ProblemKind::Internal, "Toolgate failed. Its log has the cause.")
    }

    /// Names the request field at fault, so that a form can show the error beside it.
    pub fn at(self, field: &str) -> Self {
        Self { field: Some(field.to_owned()), ..self }
    }
}

impl std::fmt::Display for Problem {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.error)
    }
}

impl std::error::Error for Problem {}

/// The answer of a route that has nothing to say but that it worked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Status {
    pub status: String,
}

impl Status {
    pub fn new(status: &str) -> Self {
        Self { status: status.to_owned() }
    }
}
