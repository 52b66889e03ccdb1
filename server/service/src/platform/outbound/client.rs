//! The guarded HTTP client.

use std::{sync::Arc, time::Duration};

use bytes::{Bytes, BytesMut};
use http::Method;
use url::{Host, Url};

use super::{
    ConnectionPool, OutboundError, connection_pool, resolver::GuardedResolver, rules::Rules,
};

pub(super) const USER_AGENT: &str = concat!("Toolgate/", env!("CARGO_PKG_VERSION"));
pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// An HTTP client that connects only to permitted addresses. It follows no redirect and uses no
/// proxy, since either would connect to an unchecked address. It has no total timeout, so that it
/// can stream: callers set their own.
#[derive(Clone, Debug)]
pub struct Client {
    http: reqwest::Client,
    pool: connection_pool::Pool,
    rules: Arc<Rules>,
}

impl Client {
    pub(super) fn new(rules: Rules) -> Result<Self, OutboundError> {
        let rules = Arc::new(rules);
        let builder = || {
            reqwest::Client::builder()
                .dns_resolver(GuardedResolver(Arc::clone(&rules)))
                .redirect(reqwest::redirect::Policy::none())
                .no_proxy()
                .user_agent(USER_AGENT)
                .tcp_nodelay(true)
                .connect_timeout(CONNECT_TIMEOUT)
        };
        // A machine with no trusted certificates can still speak plain http.
        let http = builder().build().or_else(|error| {
            tracing::warn!(?error, "https requests will fail; install the ca-certificates package");
            builder().tls_certs_only([]).build()
        })?;
        let pool = connection_pool::pool(GuardedResolver(Arc::clone(&rules)));
        Ok(Self { http, pool: pool.map_err(|_| OutboundError::Invalid)?, rules })
    }

    /// Checks the URL, and returns the connection pool through which the gateway calls it.
    pub fn pool_for(&self, url: &Url) -> Result<ConnectionPool, OutboundError> {
        self.check(url)?;
        ConnectionPool::new(self.pool.clone(), url)
    }

    pub fn request(
        &self,
        method: Method,
        url: &Url,
    ) -> Result<reqwest::RequestBuilder, OutboundError> {
        self.check(url)?;
        Ok(self.http.request(method, url.clone()))
    }

    /// Checks the scheme, and the host if it is an IP address. A host name is checked by the
    /// resolver, each time that a connection is made.
    pub fn check(&self, url: &Url) -> Result<(), OutboundError> {
        match (url.scheme(), url.host()) {
            ("http" | "https", Some(Host::Domain(_))) => Ok(()),
            ("http" | "https", Some(Host::Ipv4(ip))) => Ok(self.rules.verdict(ip.into())?),
            ("http" | "https", Some(Host::Ipv6(ip))) => Ok(self.rules.verdict(ip.into())?),
            _ => Err(OutboundError::NotHttp),
        }
    }
}

/// Reads a body, and stops as soon as it is longer than `max_bytes`.
pub async fn read_limited(
    mut response: reqwest::Response,
    max_bytes: usize,
) -> Result<Bytes, OutboundError> {
    if response.content_length().is_some_and(|length| length > max_bytes as u64) {
        return Err(OutboundError::TooLarge { max_bytes });
    }
    let mut body = BytesMut::new();
    while let Some(chunk) = response.chunk().await? {
        if chunk.len() > max_bytes - body.len() {
            return Err(OutboundError::TooLarge { max_bytes });
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body.freeze())
}
