//! The two ways in which a decision is asked for: the gateway, and the routes that an SDK calls.

pub mod gateway;
pub mod sdk;
pub(crate) mod token;
