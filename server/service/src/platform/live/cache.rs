//! A bounded cache whose entries are valid only until a row that they were read from changes.

use std::{
    borrow::Borrow,
    hash::{BuildHasher, Hash},
    ops::Deref,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use foldhash::fast::RandomState;
use quick_cache::{OptionsBuilder, Weighter, sync::DefaultLifecycle};
use tokio::sync::Mutex;
use toolgate_types::{Problem, Time};

use super::{Current, versions::Slot};
use crate::{Result, Service, Settings, platform::node_state::NodeState};

/// A value that [`Service::cache`] can keep. The wing that loads the value implements this.
pub(crate) trait Cacheable: Send + Sync + 'static {
    type Key: Hash + Eq + Send + Sync;

    /// The most that the weights of all cached values of this type may add up to.
    fn capacity(settings: &Settings) -> u32;

    /// How much room this value takes in the cache.
    fn weight(&self) -> u32 {
        1
    }
}

pub(crate) struct Cache<T: Cacheable> {
    entries: quick_cache::sync::Cache<T::Key, Arc<Cached<T>>, ByWeight, RandomState>,
    /// Requests that miss the same key share one of these locks, so that one load serves them all.
    load_locks: Box<[Mutex<()>]>,
    hasher: RandomState,
    loads: AtomicU64,
}

/// A value that was just read from the database, with what would make it stale.
pub(crate) struct Loaded<T> {
    pub value: T,
    /// The keys under which the change feed notes the rows that were read.
    pub depends_on: Vec<String>,
    /// When the value goes stale with no write at all, as when a token expires.
    pub until: Option<Time>,
}

/// A value in the cache, with what is needed to tell whether it is still valid.
pub(crate) struct Cached<T> {
    value: T,
    /// The number of a read of the change feed that ended before the value was loaded.
    read: u64,
    /// The version slots of the keys in [`Loaded::depends_on`].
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
    fn is_valid(&self, service: &Service) -> bool {
        service.live().versions.unchanged_since(self.read, &self.slots)
            && self.until.is_none_or(|until| service.now() < until)
    }
}

impl<T: Cacheable> NodeState for Cache<T> {
    #[expect(clippy::expect_used, reason = "the options are complete")]
    fn new(settings: &Settings) -> Self {
        let capacity = T::capacity(settings).into();
        // Shards would split the capacity, and a heavy entry might then fit in none.
        let options = OptionsBuilder::new().shards(1).weight_capacity(capacity).build();
        let entries = quick_cache::sync::Cache::with_options(
            options.expect("valid options"),
            ByWeight,
            Default::default(),
            DefaultLifecycle::default(),
        );
        let load_locks = (0..=u8::MAX).map(|_| Mutex::new(())).collect();
        Self { entries, load_locks, hasher: RandomState::default(), loads: AtomicU64::new(0) }
    }
}

impl<T: Cacheable> Cache<T> {
    pub fn entries(&self) -> u64 {
        self.entries.len() as u64
    }

    /// How many times a miss has led to a load from the database.
    pub fn loads(&self) -> u64 {
        self.loads.load(Relaxed)
    }

    /// Returns the cached value if it is still valid. Otherwise it runs `load`, and caches that.
    pub async fn get<Q, Load>(
        &self,
        service: &Service,
        current: Current,
        key: &Q,
        load: impl FnOnce() -> Load,
    ) -> Result<Arc<Cached<T>>>
    where
        T::Key: Borrow<Q>,
        Q: Hash + Eq + ToOwned<Owned = T::Key> + ?Sized,
        Load: Future<Output = Result<Loaded<T>>>,
    {
        let found = || self.entries.get(key).filter(|cached| cached.is_valid(service));
        if let Some(cached) = found() {
            return Ok(cached);
        }
        let fill = async {
            let _lock = self.load_locks[usize::from(self.hasher.hash_one(key) as u8)].lock().await;
            if let Some(cached) = found() {
                return Ok(cached);
            }
            self.loads.fetch_add(1, Relaxed);
            let Loaded { value, depends_on, until } = load().await?;
            let slots = depends_on.iter().map(|key| service.live().versions.slot(key)).collect();
            let weight = value.weight();
            let cached = Arc::new(Cached { value, read: current.read, slots, until, weight });
            self.entries.insert(key.to_owned(), Arc::clone(&cached));
            Ok(cached)
        };
        // The limit is longer than the feed's, as a load also waits for a lock and a connection.
        let limit = service.settings().database_timeout * 5 / 2;
        // The future is boxed, so that the one for a cache hit stays small.
        let filled = Box::pin(tokio::time::timeout(limit, fill)).await;
        filled.map_err(|_| Problem::database_away())?
    }

    /// Reads from an entry that may be stale. Use it only for a part that no write can outdate.
    pub fn peek<Part>(&self, key: &T::Key, part: impl FnOnce(&T) -> Part) -> Option<Part> {
        self.entries.get(key).map(|cached| part(&cached))
    }
}
