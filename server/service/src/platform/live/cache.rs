//! A bounded cache whose entries count only until something that they rest on changes.

use std::{
    borrow::Borrow,
    hash::{BuildHasher, Hash, RandomState},
    ops::Deref,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use quick_cache::{OptionsBuilder, Weighter, sync::DefaultLifecycle};
use tokio::sync::Mutex;
use toolgate_types::{Problem, Time};

use super::{Current, versions::Slot};
use crate::{Result, Service};

pub(crate) struct Cache<K, T> {
    entries: quick_cache::sync::Cache<K, Arc<Cached<T>>, ByWeight>,
    /// Requests that miss the same key take turns, so that one load serves them all.
    turns: Box<[Mutex<()>]>,
    hasher: RandomState,
    loads: AtomicU64,
    weigh: fn(&T) -> u32,
}

/// What was read from the database.
pub(crate) struct Loaded<T> {
    pub value: T,
    /// The keys under which the change feed notes the rows that were read.
    pub rests_on: Vec<String>,
    /// When time alone changes it.
    pub until: Option<Time>,
}

pub(crate) struct Cached<T> {
    value: T,
    /// It was loaded after this read of the feed.
    read: u64,
    slots: Box<[Slot]>,
    until: Option<Time>,
    weight: u32,
}

#[derive(Clone)]
struct ByWeight;

impl<K, T> Weighter<K, Arc<Cached<T>>> for ByWeight {
    fn weight(&self, _: &K, cached: &Arc<Cached<T>>) -> u64 {
        cached.weight.into()
    }
}

impl<T> Deref for Cached<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> Cached<T> {
    fn holds(&self, service: &Service) -> bool {
        service.live().versions.unchanged_since(self.read, &self.slots)
            && self.until.is_none_or(|until| service.now() < until)
    }
}

impl<K: Hash + Eq, T> Cache<K, T> {
    #[expect(clippy::expect_used, reason = "the options are complete")]
    pub(super) fn new(capacity: u32, weigh: fn(&T) -> u32) -> Self {
        // Shards would split the capacity, and a heavy entry might then fit in none.
        let options = OptionsBuilder::new().shards(1).weight_capacity(capacity.into()).build();
        let (options, lifecycle) = (options.expect("valid options"), DefaultLifecycle::default());
        let entries = quick_cache::sync::Cache::with_options(
            options,
            ByWeight,
            Default::default(),
            lifecycle,
        );
        let turns = (0..=u8::MAX).map(|_| Mutex::new(())).collect();
        Self { entries, turns, hasher: RandomState::new(), loads: AtomicU64::new(0), weigh }
    }

    pub fn entries(&self) -> u64 {
        self.entries.len() as u64
    }

    pub fn loads(&self) -> u64 {
        self.loads.load(Relaxed)
    }

    /// The cached value if it still holds, or else what `load` gives.
    pub async fn get<Q, Load>(
        &self,
        service: &Service,
        current: Current,
        key: &Q,
        load: impl FnOnce() -> Load,
    ) -> Result<Arc<Cached<T>>>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ToOwned<Owned = K> + ?Sized,
        Load: Future<Output = Result<Loaded<T>>>,
    {
        let found = || self.entries.get(key).filter(|cached| cached.holds(service));
        if let Some(cached) = found() {
            return Ok(cached);
        }
        let fill = async {
            let _turn = self.turns[usize::from(self.hasher.hash_one(key) as u8)].lock().await;
            if let Some(cached) = found() {
                return Ok(cached);
            }
            self.loads.fetch_add(1, Relaxed);
            let Loaded { value, rests_on, until } = load().await?;
            let slots = rests_on.iter().map(|key| service.live().versions.slot(key)).collect();
            let weight = (self.weigh)(&value);
            let cached = Arc::new(Cached { value, read: current.read, slots, until, weight });
            self.entries.insert(key.to_owned(), Arc::clone(&cached));
            Ok(cached)
        };
        // Longer than for the feed, as a load also waits for its turn and for a connection.
        let limit = service.live().patience * 5 / 2;
        // Boxed, so that the common path's future stays small.
        let filled = Box::pin(tokio::time::timeout(limit, fill)).await;
        filled.map_err(|_| Problem::database_away())?
    }

    /// For a part of a value that no change can outdate.
    pub fn peek<Part>(&self, key: &K, part: impl FnOnce(&T) -> Part) -> Option<Part> {
        self.entries.get(key).map(|cached| part(&cached))
    }
}
