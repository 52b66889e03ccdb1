//! Remembers, for each server, user and client, the last read of the feed that found it changed.

use std::{
    hash::{BuildHasher, RandomState},
    sync::atomic::{AtomicU64, Ordering::SeqCst},
};

/// The place of a key's version. Keys share slots, so that the memory is fixed. A collision only
/// costs a reload.
pub(super) type Slot = u16;

pub(super) struct Versions {
    slots: Box<[AtomicU64]>,
    everything: AtomicU64,
    hasher: RandomState,
}

impl Versions {
    pub fn new() -> Self {
        Self {
            slots: (0..=Slot::MAX).map(|_| AtomicU64::new(0)).collect(),
            everything: AtomicU64::new(0),
            hasher: RandomState::new(),
        }
    }

    pub fn slot(&self, key: &str) -> Slot {
        self.hasher.hash_one(key) as Slot
    }

    /// Records that read number `read` found `key` changed. The empty key stands for everything.
    pub fn raise(&self, key: &str, read: u64) {
        match key {
            "" => self.everything.store(read, SeqCst),
            key => self.slots[usize::from(self.slot(key))].store(read, SeqCst),
        }
    }

    pub fn unchanged_since(&self, read: u64, slots: &[Slot]) -> bool {
        self.everything.load(SeqCst) <= read
            && slots.iter().all(|&slot| self.slots[usize::from(slot)].load(SeqCst) <= read)
    }
}
