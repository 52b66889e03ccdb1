//! One request from a known caller, as it goes from stage to stage.

use std::sync::Arc;

use http::HeaderValue;
use toolgate_types::{CallOutcome, Denials, PROMPTS, RESOURCES, Time};
use uuid::Uuid;

use super::{
    count::Approved, failure::Addressee, portal::Via, record::Recorded, route::Route,
    stand_in::StandIn,
};
use crate::{
    Service,
    access::requests,
    catalog::connections::Connection,
    enforcement::token::{Caller, Token},
    mcp::message::{Message, Need},
    platform::{crypto::digest, live::Cached},
};

pub(super) struct Exchange {
    pub service: Service,
    /// The application and the caller, as of the last decision.
    pub route: Arc<Cached<Route>>,
    pub caller: Arc<Caller>,
    pub token: Token,
    /// For a stream that is resumed, this stands for the request that it answers.
    pub message: Message,
    /// Names the call in the ledger and in the call log. A resumed stream keeps its call's id.
    pub call_id: Uuid,
    pub started_at: Time,
    /// The upstream's own id of the session.
    pub session: Option<HeaderValue>,
    /// The upstream's own id of the event after which a stream is resumed.
    pub resumes_after: Option<HeaderValue>,
    /// The revision that the client named in its header.
    pub revision: Option<HeaderValue>,
    /// Whether the request has had its JSON-RPC response.
    pub is_answered: bool,
    /// Whether the upstream has made a request of the client on this exchange's own stream.
    pub has_asked: bool,
    /// The person's own credential, if the application takes one and they have it.
    pub connection: Option<Connection>,
    /// Whether the client can be sent to a page by URL elicitation. It is noted only where people
    /// connect.
    pub takes_links: bool,
    /// The session as the client knows it, if the gateway opened it in the upstream's place.
    pub stand_in: Option<StandIn>,
    pub portal: Option<Box<Via>>,
    /// Whether the rate limits have counted an earlier round of this call.
    pub was_counted: bool,
    /// The approval that the call has used.
    pub approval: Option<Approved>,
    pub recording: Option<Recorded>,
}

impl Exchange {
    pub fn new(
        service: &Service,
        route: Arc<Cached<Route>>,
        token: Token,
        caller: Arc<Caller>,
        message: Message,
        started_at: Time,
    ) -> Self {
        Self {
            service: service.clone(),
            route,
            caller,
            token,
            message,
            call_id: Uuid::new_v4(),
            started_at,
            session: None,
            resumes_after: None,
            revision: None,
            is_answered: false,
            has_asked: false,
            connection: None,
            takes_links: false,
            stand_in: None,
            portal: None,
            was_counted: false,
            approval: None,
            recording: None,
        }
    }

    pub fn awaits_answer(&self) -> bool {
        !self.message.id.is_null() && !self.is_answered
    }

    /// The tool, if this request is a call of one. A stream that is resumed only stands for a call.
    pub fn called_tool(&self) -> Option<&str> {
        match &self.message.need {
            Need::Tool(tool)
                if self.message.method == "tools/call" && self.resumes_after.is_none() =>
            {
                Some(tool)
            }
            _ => None,
        }
    }

    /// The URL of the form on which the caller can ask for what this request needs, if they can.
    pub fn request_form(&self) -> Option<String> {
        let claims = &self.token.claims;
        claims.user()?;
        let tool = match &self.message.need {
            Need::Tool(tool) => {
                Some(tool.as_str()).filter(|tool| self.route.policy.tools.contains_key(*tool))
            }
            Need::Resources => Some(RESOURCES),
            Need::Prompts => Some(PROMPTS),
            Need::Token | Need::Task(_) | Need::App(_) => None,
        };
        // At a portal a new role needs no consent.
        let client = self.portal.is_none().then_some(("client", claims.client_id.as_str()));
        let wishes = Vec::from_iter(tool.map(|tool| ("tool", tool)).into_iter().chain(client));
        Some(self.service.public_url().join(&requests::path(&self.route.server, &wishes)?))
    }

    /// Names this caller's session in the call log, and gives nothing away of its id.
    pub fn session_key(&self) -> Option<Uuid> {
        let parts = [
            self.route.server.id.0.as_bytes(),
            self.token.claims.sub.as_bytes(),
            match &self.portal {
                Some(via) => via.visit.client.session.as_bytes(),
                None => self.session.as_ref()?.as_bytes(),
            },
        ];
        digest(parts.concat()).first_chunk().copied().map(Uuid::from_bytes)
    }

    /// Tells the call log how the call ended, if it is one that is logged.
    pub fn record_end(&mut self, outcome: impl Into<Option<CallOutcome>>, remark: &str) {
        let outcome = outcome.into();
        self.recording.iter_mut().for_each(|recording| recording.end(outcome, remark));
    }

    pub fn addressee(&self) -> Addressee {
        let via = self.portal.as_deref();
        Addressee {
            id: via.map_or(&self.message.id, |via| &via.id).clone(),
            is_in_band: via.is_some() || self.route.server.denials == Some(Denials::InBand),
            application: via.map(|_| self.route.server.name.clone()),
            calls_a_tool: self.message.method == "tools/call",
            is_stateless: via
                .map_or(self.message.is_stateless, |via| via.visit.client.is_stateless),
            takes_links: self.takes_links,
            is_resuming: self.resumes_after.is_some(),
        }
    }
}
