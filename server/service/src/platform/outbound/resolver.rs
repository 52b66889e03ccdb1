//! Name resolution that returns only permitted addresses. The connection is made to the very
//! addresses checked here, so a name cannot change its answer in between.

use std::{
    net::SocketAddr,
    sync::Arc,
    task::{Context, Poll},
    vec,
};

use futures::{FutureExt, future::BoxFuture};
use hyper_util::client::legacy::connect::dns;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};

use super::{OutboundError, rules::Rules};

type Found = Result<vec::IntoIter<SocketAddr>, OutboundError>;

#[derive(Clone)]
pub(super) struct GuardedResolver(pub(super) Arc<Rules>);

impl GuardedResolver {
    async fn look_up(self, host: String) -> Found {
        let found = tokio::net::lookup_host((host.as_str(), 0)).await;
        let found = found.map_err(|_| OutboundError::UnknownHost(host.clone()))?;
        Ok(permitted(&self.0, &host, found)?.into_iter())
    }
}

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let found = self.clone().look_up(name.as_str().to_owned());
        Box::pin(async { Ok(Box::new(found.await?) as Addrs) })
    }
}

impl tower::Service<dns::Name> for GuardedResolver {
    type Response = vec::IntoIter<SocketAddr>;
    type Error = OutboundError;
    type Future = BoxFuture<'static, Found>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), OutboundError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: dns::Name) -> Self::Future {
        self.clone().look_up(name.as_str().to_owned()).boxed()
    }
}

/// Filters a host's addresses by the rules. If none is left, the error says why.
pub(super) fn permitted(
    rules: &Rules,
    host: &str,
    found: impl IntoIterator<Item = SocketAddr>,
) -> Result<Vec<SocketAddr>, OutboundError> {
    let mut permitted = Vec::new();
    let mut refusal = None;
    for address in found {
        match rules.verdict(address.ip()) {
            Ok(()) => permitted.push(address),
            Err(forbidden) => refusal = refusal.or(Some(forbidden)),
        }
    }
    if permitted.is_empty() {
        return Err(refusal.map_or_else(|| OutboundError::UnknownHost(host.to_owned()), Into::into));
    }
    Ok(permitted)
}
