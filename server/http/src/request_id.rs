//! The id that ties an answer to its lines in the log.

use std::{
    fmt,
    hash::{BuildHasher, RandomState},
};

tokio::task_local! {
    static CURRENT: RequestId;
}

#[derive(Clone, Copy)]
pub struct RequestId(u64);

impl RequestId {
    pub(crate) fn new() -> Self {
        Self(RandomState::new().hash_one(()))
    }

    /// Returns the id of the request that this task is answering, if there is one.
    pub fn current() -> Option<Self> {
        CURRENT.try_get().ok()
    }

    /// Returns the id in hexadecimal. Every answer carries it, so this avoids the cost of
    /// `format!`.
    pub(crate) fn hex(self) -> [u8; 16] {
        std::array::from_fn(|n| b"0123456789abcdef"[(self.0 >> (60 - 4 * n)) as usize % 16])
    }

    /// Runs `work` with this as the current id.
    pub(crate) fn during<F: Future>(self, work: F) -> impl Future<Output = F::Output> {
        CURRENT.scope(self, work)
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.hex().escape_ascii().fmt(formatter)
    }
}
