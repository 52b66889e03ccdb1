//! The records of what happened: audit entries, drift events and calls.

pub mod audit;
pub mod calls;
pub mod drift;
