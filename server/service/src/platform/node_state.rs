//! Lets each wing keep its own things in memory, without the platform knowing their types.

use std::{any::Any, sync::OnceLock};

use crate::Settings;

/// Something of which a node has exactly one, such as a cache or a queue.
/// [`Service::state`](crate::Service::state) makes it when it is first asked for.
pub(crate) trait NodeState: Any + Send + Sync {
    fn new(settings: &Settings) -> Self;
}

/// A list with one value of each type. It only grows, so reading it takes no lock.
#[derive(Default)]
pub(super) struct StateList {
    first: OnceLock<Box<Item>>,
}

struct Item {
    value: Box<dyn Any + Send + Sync>,
    rest: StateList,
}

impl StateList {
    pub fn get<T: NodeState>(&self, settings: &Settings) -> &T {
        let new = || Box::new(Item { value: Box::new(T::new(settings)), rest: Self::default() });
        let mut list = self;
        loop {
            let item = list.first.get_or_init(new);
            match item.value.downcast_ref() {
                Some(value) => return value,
                None => list = &item.rest,
            }
        }
    }
}
