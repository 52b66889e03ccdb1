//! The records of what happened: audit entries, drift events and calls.

pub(crate) mod audit;
pub mod calls;
pub(crate) mod drift;
