//! The time, which tests move instead of sleeping.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering},
};

use chrono::{SubsecRound, TimeDelta, Utc};
use toolgate_types::Time;

/// A clock that follows the system's time, plus an offset that all its clones share.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    ahead_ms: Arc<AtomicI64>,
}

impl Clock {
    /// The time in whole microseconds, so that it reads back from Postgres as it was written.
    pub fn now(&self) -> Time {
        (Utc::now() + TimeDelta::milliseconds(self.ahead_ms.load(Ordering::Relaxed)))
            .trunc_subsecs(6)
    }

    pub fn advance(&self, by: TimeDelta) {
        self.ahead_ms.fetch_add(by.num_milliseconds(), Ordering::Relaxed);
    }
}
