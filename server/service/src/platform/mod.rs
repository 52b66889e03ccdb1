//! What every wing stands on: the database, the clock, the cache mechanism, cryptography, outbound
//! HTTP and rate limits. Nothing here knows what a tool or a role is.

pub(crate) mod clock;
pub(crate) mod crypto;
pub(crate) mod database;
pub(crate) mod form;
pub(crate) mod input;
pub mod limits;
pub(crate) mod live;
pub(crate) mod node_state;
pub mod outbound;
pub(crate) mod pace;
pub(crate) mod paging;
pub(crate) mod service;
pub(crate) mod settings;
pub(crate) mod spreadsheet;
