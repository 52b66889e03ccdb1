//! The streams on which sessions hear what belongs to no call, and the resources that they watch.
//! Both outlive a line.

use std::collections::{BTreeSet, HashSet};

use tokio::sync::mpsc;

use super::board::Caller;

const MAX_SUBSCRIPTIONS: usize = 10_000;
const MAX_URI: usize = 4_096;

pub(super) struct Listener {
    pub caller: Caller,
    pub messages: mpsc::Sender<String>,
}

#[derive(Default)]
pub(super) struct Listeners {
    /// The newest is last.
    streams: Vec<Listener>,
    subscriptions: HashSet<(Caller, String)>,
}

impl Listeners {
    pub fn open(&self) -> impl DoubleEndedIterator<Item = &Listener> {
        self.streams.iter().filter(|listener| !listener.messages.is_closed())
    }

    /// It takes the place of a stream that the session had.
    pub fn add(&mut self, listener: Listener) {
        self.streams.retain(|other| other.caller != listener.caller && !other.messages.is_closed());
        self.streams.push(listener);
    }

    pub fn forget(&mut self, caller: &Caller) {
        self.streams.retain(|listener| listener.caller != *caller);
        self.subscriptions.retain(|(subscriber, _)| subscriber != caller);
    }

    /// Returns whether there was room.
    pub fn subscribe(&mut self, caller: &Caller, uri: &str) -> bool {
        if self.subscriptions.len() >= MAX_SUBSCRIPTIONS {
            let listening = HashSet::<_>::from_iter(self.open().map(|it| it.caller.clone()));
            self.subscriptions.retain(|(subscriber, _)| listening.contains(subscriber));
        }
        let has_room = self.subscriptions.len() < MAX_SUBSCRIPTIONS && uri.len() <= MAX_URI;
        if has_room {
            self.subscriptions.insert((caller.clone(), uri.to_owned()));
        }
        has_room
    }

    /// Returns whether another session still wants to hear of the resource.
    pub fn unsubscribe(&mut self, caller: &Caller, uri: &str) -> bool {
        self.subscriptions.remove(&(caller.clone(), uri.to_owned()));
        self.subscriptions.iter().any(|(_, other)| other == uri)
    }

    /// The resources that a session with an open stream watches.
    pub fn watched(&self) -> BTreeSet<String> {
        let listening = HashSet::<_>::from_iter(self.open().map(|listener| &listener.caller));
        let heard = self.subscriptions.iter().filter(|(caller, _)| listening.contains(caller));
        heard.map(|(_, uri)| uri.clone()).collect()
    }

    /// Whether the session watches this resource, or one that it is a part of.
    pub fn watches(&self, caller: &Caller, uri: &str) -> bool {
        let covers = |watched: &str| {
            let rest = uri.strip_prefix(watched.trim_end_matches('/'));
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '#', '?']))
        };
        self.subscriptions
            .iter()
            .any(|(subscriber, watched)| subscriber == caller && covers(watched))
    }
}
