//! The Model Context Protocol: its messages, its event streams and a client that lists tools.
//! This wing has no SQL.

pub(crate) mod error;
pub mod headers;
pub mod json;
pub(crate) mod list_detector;
pub(crate) mod message;
pub mod scanner;
pub(crate) mod sse;
pub(crate) mod strict_json;
#[cfg(test)]
mod tests;
