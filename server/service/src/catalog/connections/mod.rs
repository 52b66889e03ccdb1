//! A connection is a person's own credential for an upstream: a key that they pasted, or tokens from
//! the upstream's authorization server. It is sent for that person alone, and for scans if they lend it.

mod attempts;
pub mod connect;
mod discovery;
mod manage;
mod refresh;
mod registration;
mod revoke;
mod stored;
mod token_endpoint;

pub(crate) use attempts::prune;
pub use manage::{end, end_own, failed_lender, lend, list, take_back};
pub(crate) use manage::{for_scans, is_connected, own};
pub(crate) use refresh::{finish_refreshes, refresh};
pub use revoke::revoke_ended;
pub(crate) use stored::Connection;
