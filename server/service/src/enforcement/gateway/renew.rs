//! Brings an exchange that has been waiting up to date with the policy.

use std::sync::Arc;

use super::{
    authenticate,
    credentials::{NOT_CONNECTED, not_connected},
    exchange::Exchange,
    failure::Failure,
    portal::Via,
    route::Route,
};
use crate::{
    catalog::connections::Connection,
    enforcement::token::Caller,
    platform::live::{Cached, Current},
};

impl Exchange {
    /// Reads the application and the caller anew. It fails if the caller is now turned away, whatever
    /// they ask.
    pub async fn renew(&mut self) -> Result<Current, Failure> {
        let exchange = &*self;
        let Self { service, token, .. } = exchange;
        if service.must_end_calls() {
            return Err(Failure::upstream(503, "Toolgate is restarting."));
        }
        let was_connected = exchange.connection.is_some();
        let read = service.riding_out_a_stall(|| async {
            let standing = match standing(exchange).await? {
                Ok(standing) => standing,
                Err(failure) => return Ok(Err(failure)),
            };
            let (current, route, ..) = &standing;
            let connection = match token.claims.user().filter(|_| was_connected) {
                Some(user) => Connection::find(service, *current, &route.upstream, user).await?,
                None => None,
            };
            Ok(Ok((standing, connection)))
        });
        let ((current, route, caller, via), connection) =
            read.await.map_err(Failure::under_way)??;
        self.caller = caller;
        if was_connected {
            // The old route and the old credential are kept, since the cancellation needs them.
            self.connection = Some(connection.ok_or_else(|| not_connected(self, NOT_CONNECTED))?);
        }
        self.route = route;
        self.portal = via.map(Box::new);
        Ok(current)
    }

    pub fn is_cancelled_at_portal(&self) -> bool {
        self.portal
            .as_ref()
            .is_some_and(|via| via.visit.state.has_cancelled(&via.id, self.started_at))
    }
}

type Standing = (Current, Arc<Cached<Route>>, Arc<Caller>, Option<Via>);

/// The application and the caller as they are now. The inner error says why the caller is turned away.
async fn standing(exchange: &Exchange) -> crate::Result<Result<Standing, Failure>> {
    let Exchange { service, route, token, .. } = exchange;
    if let Some(via) = &exchange.portal {
        let renewed = via.renewed(route).await?;
        return Ok(
            renewed.map(|(route, caller, via)| (via.visit.current, route, caller, Some(via)))
        );
    }
    let current = service.current().await?;
    let decision = token.decide(service, current).await?;
    Ok(match authenticate::holder(&decision, route.server.id) {
        Ok(caller) => {
            Ok((current, Route::find(service, current, &route.server.slug).await?, caller, None))
        }
        Err(failure) => Err(failure),
    })
}
