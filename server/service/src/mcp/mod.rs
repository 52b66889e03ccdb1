//! The Model Context Protocol: its messages, its transports and a client that lists tools.
//! This wing has no SQL.

pub(crate) mod arguments;
pub(crate) mod bridge;
pub(crate) mod chunks;
pub mod commands;
pub(crate) mod error;
pub mod headers;
pub(crate) mod inbox;
pub mod json;
pub(crate) mod message;
pub(crate) mod mirrored;
pub(crate) mod object;
pub(crate) mod old_sse;
pub(crate) mod outline;
pub(crate) mod quote;
pub(crate) mod repair;
pub(crate) mod replies;
pub mod scanner;
pub(crate) mod sse;
pub(crate) mod strict_json;
#[cfg(test)]
mod tests;
pub mod transport;
