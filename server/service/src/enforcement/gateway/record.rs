//! Tells the call log of each call: who made it, what decided it, and how it ended.

use std::time::Instant;

use toolgate_types::{CallOutcome, ServerId, Time};
use uuid::Uuid;

use super::{exchange::Exchange, failure::Failure, route::Route};
use crate::{
    Service,
    history::calls::{self, CallRecord},
    mcp::message::{Message, Need},
    oauth::access_token::Claims,
};

/// The record of a call that has not been decided yet.
pub(super) struct Recording {
    service: Service,
    record: CallRecord,
    started: Instant,
}

/// A call that the log knows to be running. If it is dropped before [`Self::end`], its client has
/// left.
pub(super) struct Recorded {
    service: Service,
    /// `None` once the call has ended.
    id: Option<Uuid>,
    started: Instant,
}

impl Recording {
    /// Returns `None` for a message that calls nothing, such as a list or a ping.
    pub fn new(
        service: &Service,
        route: &Route,
        claims: &Claims,
        message: &Message,
        started: Instant,
        at: Time,
    ) -> Option<Self> {
        let tool = match (&message.need, message.method.as_str()) {
            (Need::Tool(name), _) => name.chars().filter(|c| !c.is_control()).take(200).collect(),
            (_, method @ ("resources/read" | "prompts/get")) => method.to_owned(),
            _ => return None,
        };
        let record = CallRecord {
            id: Uuid::nil(),
            rs_id: route.server.id,
            portal_id: None,
            at,
            user_id: claims.user(),
            client_id: claims.client_id.clone(),
            tool,
            allowed: false,
            scope: None,
            reason: String::new(),
            outcome: None,
            session: None,
            duration_ms: 0,
        };
        Some(Self { service: service.clone(), record, started })
    }

    pub fn through(mut self, portal: ServerId) -> Self {
        self.record.portal_id = Some(portal);
        self
    }

    /// `scope` is the one that allows the call. A public tool needs none.
    pub fn allow(mut self, exchange: &Exchange, scope: Option<String>) -> Recorded {
        self.record.session = exchange.session_key();
        self.record.allowed = true;
        self.record.reason = match &scope {
            Some(scope) => ["Allowed by ", scope, "."].concat(),
            None => "The tool is public.".to_owned(),
        };
        if let Some(approved) = &exchange.approval {
            self.record.reason.extend([" Approved by ", &approved.by, "."]);
        }
        self.record.scope = scope;
        self.begin(exchange.call_id)
    }

    fn begin(self, id: Uuid) -> Recorded {
        let Self { service, record, started } = self;
        calls::begin(&service, CallRecord { id, ..record });
        Recorded { service, id: Some(id), started }
    }
}

/// Logs a call that was refused before it reached the upstream.
pub(super) fn deny(recording: Option<Recording>, failure: &Failure) {
    if let Some(mut recording) = recording {
        recording.record.reason.clone_from(&failure.message);
        recording.begin(Uuid::new_v4()).end(Some(CallOutcome::Denied), "");
    }
}

impl Recorded {
    /// Logs how the call ended, and appends `remark` to its reason. Only the first end counts.
    pub fn end(&mut self, outcome: Option<CallOutcome>, remark: &str) {
        let Some(id) = self.id.take() else { return };
        let duration_ms = self.started.elapsed().as_millis().try_into().unwrap_or(i32::MAX);
        calls::end(&self.service, id, |record| {
            record.outcome = outcome;
            record.duration_ms = duration_ms;
            if !remark.is_empty() {
                record.reason.extend([" ", remark]);
            }
        });
    }
}

impl Drop for Recorded {
    fn drop(&mut self) {
        self.end(
            Some(CallOutcome::Cancelled),
            "The client left before the answer. The call may have run.",
        );
    }
}
