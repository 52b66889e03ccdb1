//! A known caller at a portal, and the way from there into an application's stages.

use std::{pin::pin, sync::Arc, time::Instant};

use http::{HeaderMap, Method, StatusCode, header::CONTENT_TYPE, request::Parts};

use super::{
    super::{
        Admission, Response, authenticate,
        exchange::Exchange,
        failure::{self, Addressee, Failure},
        pass, record, relay,
        route::Route,
    },
    access::Access,
    door::Door,
    listing::Listing,
    routing::{Routed, unknown_tool},
    session::{self, Client, SessionState},
    via::Via,
};
use crate::{
    Result, Service,
    enforcement::token::{Caller, Token},
    mcp::{
        message::{Concerns, Message},
        transport::JSON,
    },
    platform::{
        crypto::digest,
        live::{Cached, Current},
    },
};

/// All of it is as of `current`.
#[derive(Clone)]
pub struct Visit {
    pub service: Service,
    pub current: Current,
    pub door: Arc<Cached<Door>>,
    pub token: Token,
    /// The caller's standing on the portal itself, with their consent.
    pub holder: Arc<Caller>,
    pub client: Client,
    pub state: Arc<Cached<SessionState>>,
    /// Names all that the caller's access depends on, so that it outlasts one token.
    pub key: [u8; 32],
}

impl Visit {
    pub async fn begin(
        service: &Service,
        current: Current,
        door: Arc<Cached<Door>>,
        token: Token,
        holder: Arc<Caller>,
        client: Client,
    ) -> Result<Self, Failure> {
        let state = SessionState::find(service, current, client.session).await?;
        if state.is_ended {
            return Err(session::not_found());
        }
        let claims = &token.claims;
        let grant = claims.grant.map(|id| id.0).unwrap_or_default();
        let parts = [
            door.id.0.as_bytes(),
            grant.as_bytes(),
            claims.sub.as_bytes(),
            claims.scope.as_bytes(),
        ];
        let key = digest(parts.concat());
        Ok(Self { service: service.clone(), current, door, token, holder, client, state, key })
    }

    /// The visit as it is now. The inner error says that the token no longer counts.
    pub async fn renewed(&self) -> Result<Result<Self, Failure>> {
        let service = &self.service;
        let current = service.current().await?;
        let decision = self.token.decide(service, current).await?;
        let holder = match authenticate::holder(&decision, self.door.id) {
            Ok(holder) => holder,
            Err(failure) => return Ok(Err(failure)),
        };
        let door = Door::find(service, current, &self.door.slug).await?;
        let state = SessionState::find(service, current, self.client.session).await?;
        Ok(Ok(Self { current, door, holder, state, ..self.clone() }))
    }

    /// Like [`Self::renewed`], for work that is under way.
    pub async fn renew(&mut self) -> Result<(), Failure> {
        let renewed = self.service.riding_out_a_stall(|| self.renewed()).await;
        *self = renewed.map_err(Failure::under_way)??;
        Ok(())
    }

    /// Takes a message through its application's stages.
    pub(super) async fn send(
        &self,
        request: &Parts,
        routed: Routed,
        addressee: &mut Addressee,
    ) -> Result<Response, Failure> {
        let admission = {
            let admission = pin!(self.admit(request, routed, addressee));
            self.service.unless_database_away(admission).await??
        };
        let mut response = match admission {
            Admission::Forward(exchange, body) => relay::forward(exchange, request, body).await?,
            Admission::Answered(response) => response,
        };
        // A client would take the upstream's status for the portal's, and might end its whole session.
        let status = response.status();
        let is_meaningful = self.client.is_stateless && matches!(status.as_u16(), 400 | 404);
        if !status.is_success() && !is_meaningful && request.method == Method::POST {
            if addressee.id.is_null() {
                return Ok(failure::accepted());
            }
            *response.status_mut() = StatusCode::OK;
        }
        Ok(response)
    }

    async fn admit(
        &self,
        request: &Parts,
        routed: Routed,
        addressee: &mut Addressee,
    ) -> Result<Admission, Failure> {
        let Self { service, current, token, .. } = self;
        let (started, now) = (Instant::now(), service.now());
        let Routed { member, message, body, manner } = routed;
        let route = Route::find(service, *current, &member.slug).await?;
        let listing = Listing::find(service, *current, &route).await?;
        let access = Access::find(self, member.id).await?;
        let caller = access.admit(self, &route);
        let recording =
            record::Recording::new(service, &route, &token.claims, &message, started, now);
        let recording = recording.map(|recording| recording.through(self.door.id));

        let via = Via::new(self.clone(), member, listing, message.id.clone(), manner);
        let known = caller.as_ref().cloned().unwrap_or_default();
        let mut exchange =
            Box::new(Exchange::new(service, route, token.clone(), known, message, now));
        via.join(&mut exchange);
        if let Err(failure) = caller {
            let failure = failure.with_form(|| exchange.request_form());
            record::deny(recording, &failure);
            *addressee = exchange.addressee();
            // An application that takes no requests does not exist for someone with no role on it.
            let is_hidden = !exchange.route.server.access_requests
                && !access.opens_something()
                && exchange.called_tool().is_some();
            if matches!(exchange.message.concerns, Concerns::Task { .. }) {
                Box::pin(relay::stop_task_of_refused(*exchange, request)).await;
            }
            return Err(if is_hidden { unknown_tool() } else { failure });
        }
        pass(exchange, request, *current, body, recording, addressee).await
    }
}

/// A request of the portal's own, with no headers.
pub(super) fn bare(method: Method) -> Parts {
    let (mut request, ()) = http::Request::new(()).into_parts();
    request.method = method;
    request
}

/// Reads a message that the portal has written.
pub(super) fn own_message(body: &[u8]) -> Result<Message, Failure> {
    let headers = HeaderMap::from_iter([(CONTENT_TYPE, JSON)]);
    Ok(Message::parse(&headers, body, &mut Default::default())?)
}
