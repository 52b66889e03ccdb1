//! Paging of lists that grow without bound.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::IntoParams), into_params(parameter_in = Query))]
pub struct Paging {
    /// How many items to return: 100 by default, at most 1,000.
    pub limit: Option<u32>,
    /// Where to go on, as given by the previous page.
    pub cursor: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// The cursor of the next page, if there is one.
    pub next: Option<String>,
}

/// A text filter on a list.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::IntoParams), into_params(parameter_in = Query))]
pub struct Search {
    /// Part of a name or an e-mail address.
    pub q: Option<String>,
}

impl Search {
    /// The text to search for, which is empty when there is no filter.
    pub fn text(&self) -> &str {
        self.q.as_deref().unwrap_or_default().trim()
    }
}
