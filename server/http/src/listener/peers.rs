//! Counts the open connections of each address, and finds the real client behind a trusted proxy.

use std::{
    collections::HashMap,
    net::{IpAddr, SocketAddr},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use axum::http::HeaderMap;
use ipnet::IpNet;
use toolgate_service::platform::limits::subscriber;

use super::Rules;

pub(super) struct Peers {
    open: Mutex<HashMap<IpAddr, usize>>,
    limit: usize,
    proxies: Vec<IpNet>,
}

/// One connection, counted until it is dropped.
pub(super) struct Peer {
    peers: Arc<Peers>,
    address: IpAddr,
}

impl Peers {
    pub fn new(rules: &Rules) -> Self {
        let limit = rules.connections_per_address;
        let proxies = rules.trusted_proxies.clone();
        Self { open: Mutex::default(), limit, proxies }
    }

    /// Counts a new connection, or returns `None` if its address is at the limit. Trusted proxies
    /// have no limit.
    pub fn admit(self: &Arc<Self>, address: IpAddr) -> Option<Peer> {
        let address = address.to_canonical();
        let mut open = self.open();
        let count = open.entry(subscriber(address)).or_default();
        if *count >= self.limit && !self.is_proxy(address) {
            return None;
        }
        *count += 1;
        Some(Peer { peers: Arc::clone(self), address })
    }

    fn is_proxy(&self, address: IpAddr) -> bool {
        self.proxies.iter().any(|range| range.contains(&address))
    }

    fn open(&self) -> MutexGuard<'_, HashMap<IpAddr, usize>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Peer {
    /// Returns the address of the client that made a request. It follows `X-Forwarded-For` from the
    /// right, for as long as a trusted proxy wrote the entry.
    pub fn client(&self, headers: &HeaderMap) -> IpAddr {
        let lines = headers.get_all("x-forwarded-for").iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
        let mut client = self.address;
        while self.peers.is_proxy(client)
            && let Some(hop) = hops.next().and_then(parse)
        {
            client = hop;
        }
        client
    }
}

/// Parses one entry of `X-Forwarded-For`. Some proxies add the port to the address.
fn parse(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    let address = hop.parse().or_else(|_| hop.parse().map(|socket: SocketAddr| socket.ip()));
    address.ok().map(|address| address.to_canonical())
}

impl Drop for Peer {
    fn drop(&mut self) {
        let mut open = self.peers.open();
        let address = subscriber(self.address);
        match open.get_mut(&address) {
            Some(count) if *count > 1 => *count -= 1,
            _ => _ = open.remove(&address),
        }
    }
}
