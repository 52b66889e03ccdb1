//! The guard on every request that Toolgate sends. Whoever types a URL must not reach, through
//! Toolgate, a network that they could not reach themselves.

mod address;
mod allow_target;
mod client;
mod connection_pool;
mod error;
pub(crate) mod json;
mod resolver;
mod rules;
#[cfg(test)]
mod tests;

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
};

pub use allow_target::AllowTarget;
pub use client::{Client, read_limited};
pub use connection_pool::ConnectionPool;
pub use error::OutboundError;
pub use rules::Forbidden;
use rules::Rules;

/// Who supplied an address.
#[derive(Clone, Copy, Debug)]
pub enum Origin<'a> {
    /// An admin of the tenant with this name.
    Admin { tenant: &'a str, first_tenant: bool },
    /// Anybody, as with the URL of a client's metadata document.
    Stranger,
    /// Whoever started Toolgate, as with the URL of a runner.
    Operator,
}

/// Hands out HTTP clients that connect only where their origin may.
#[derive(Debug)]
pub struct Outbound {
    public_url_is_loopback: bool,
    allowed: Vec<AllowTarget>,
    // A pooled connection skips the resolver, so each rule set has a pool of its own.
    clients: Mutex<HashMap<Rules, Client>>,
}

impl Outbound {
    pub fn new(public_url_is_loopback: bool, allowed: Vec<AllowTarget>) -> Self {
        Self { public_url_is_loopback, allowed, clients: Mutex::default() }
    }

    pub fn client(&self, origin: Origin<'_>) -> Result<Client, OutboundError> {
        let rules = Rules::new(origin, self.public_url_is_loopback, &self.allowed);
        let mut clients = self.clients.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(client) = clients.get(&rules) {
            return Ok(client.clone());
        }
        let client = Client::new(rules.clone())?;
        clients.insert(rules, client.clone());
        Ok(client)
    }
}
