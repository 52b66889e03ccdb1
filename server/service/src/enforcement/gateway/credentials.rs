//! What the upstream is told of the gateway and of the caller.

use std::sync::PoisonError;

use http::HeaderMap;
use toolgate_types::Time;

use super::exchange::Exchange;
use crate::{Result, identity::assertion::Identity};

/// The application's stored headers, and those that say who calls.
pub(super) fn headers(exchange: &Exchange, now: Time) -> Result<HeaderMap> {
    let Exchange { service, route, caller, token, .. } = exchange;
    let mut kept = caller.identity.lock().unwrap_or_else(PoisonError::into_inner);
    let identity = match kept.take().filter(|kept| now < kept.good_until) {
        Some(identity) => identity,
        None => {
            let identity = Identity {
                tenant: route.tenant,
                server: route.server.id,
                user: token.claims.user(),
                email: caller.standing.email.as_deref(),
                client_id: &token.claims.client_id,
                scope: &caller.scope_text(),
            };
            identity.headers(service)?
        }
    };
    let identity = kept.insert(identity).headers.iter().map(|(name, value)| (name, value));
    let mut headers = HeaderMap::with_capacity(16);
    for (name, value) in route.upstream_headers.iter().chain(identity) {
        headers.insert(name, value.clone());
    }
    Ok(headers)
}
