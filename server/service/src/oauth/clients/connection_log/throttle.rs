//! Limits the unattributed failures that a node stores. Anyone can cause them, so they are counted
//! in memory, and one that is dropped writes nothing to the database.

use std::{
    collections::{HashMap, HashSet},
    sync::{Mutex, PoisonError},
};

use chrono::TimeDelta;
use toolgate_types::{TenantId, Time};

use crate::{Settings, platform::node_state::NodeState};

const WINDOW: TimeDelta = TimeDelta::minutes(1);
const PER_ADDRESS: usize = 60;
const PER_NODE: usize = 600;

/// What tells one failure from another.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Sighting {
    pub tenant: Option<TenantId>,
    pub client_id: Option<String>,
    pub cause: String,
}

pub(super) struct Throttle(Mutex<Admitted>);

/// The failures that were let through since the window began.
#[derive(Default)]
struct Admitted {
    since: Time,
    total: usize,
    by_address: HashMap<String, HashSet<Sighting>>,
}

impl NodeState for Throttle {
    fn new(_: &Settings) -> Self {
        Self(Mutex::default())
    }
}

impl Throttle {
    /// Whether to store this failure. A repeat within the window is dropped, and costs no allowance.
    pub fn admits(&self, address: String, sighting: Sighting, now: Time) -> bool {
        let mut admitted = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if (now - admitted.since).abs() >= WINDOW {
            *admitted = Admitted { since: now, ..Admitted::default() };
        }
        if admitted.total >= PER_NODE {
            return false;
        }
        let seen = admitted.by_address.entry(address).or_default();
        let is_admitted = seen.len() < PER_ADDRESS && seen.insert(sighting);
        admitted.total += usize::from(is_admitted);
        is_admitted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_addresses_share_the_allowance_of_the_node() {
        let throttle = Throttle(Mutex::default());
        let admits = |address: usize, now| {
            let sighting = Sighting { tenant: None, client_id: None, cause: "Typo".to_owned() };
            throttle.admits(address.to_string(), sighting, now)
        };
        let start = Time::default();
        assert_eq!((0..1_000).filter(|address| admits(*address, start)).count(), PER_NODE);
        assert!(admits(0, start + WINDOW));
    }
}
