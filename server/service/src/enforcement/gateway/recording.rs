//! Times one call, and hands its record to the call log when the call ends.

use std::{mem::take, time::Instant};

use toolgate_types::ServerId;

use crate::{
    Service,
    history::calls::{self, CallRecord},
    mcp::message::{Message, Need},
    oauth::access_token::Claims,
};

/// A call under way. It is logged when dropped, however it ends.
pub(super) struct Recording {
    service: Service,
    entry: CallRecord,
    started: Instant,
}

impl Recording {
    /// Starts the record of a call. Returns `None` for a message that calls nothing, such as a list
    /// or a ping.
    pub fn start(
        service: &Service,
        server: ServerId,
        claims: &Claims,
        message: &Message,
        started: Instant,
        allowed: bool,
        reason: &str,
    ) -> Option<Self> {
        let tool = match (&message.need, message.method.as_str()) {
            (Need::Tool(name), _) => name.chars().filter(|c| !c.is_control()).take(200).collect(),
            (_, method @ ("resources/read" | "prompts/get")) => method.to_owned(),
            _ => return None,
        };
        let user_id = claims.user();
        let client_id = claims.client_id.clone();
        let entry = CallRecord {
            rs_id: server,
            at: service.now(),
            user_id,
            client_id,
            tool,
            allowed,
            reason: reason.to_owned(),
            duration_ms: 0,
        };
        Some(Self { service: service.clone(), entry, started })
    }

    /// Marks the call as denied after all, and replaces its reason.
    pub fn deny(&mut self, reason: &str) {
        self.entry.allowed = false;
        self.entry.reason = reason.to_owned();
    }

    /// Appends how the call ended to its reason.
    pub fn add(&mut self, outcome: &str) {
        self.entry.reason += &format!(" {outcome}");
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        let entry = CallRecord {
            client_id: take(&mut self.entry.client_id),
            tool: take(&mut self.entry.tool),
            reason: take(&mut self.entry.reason),
            duration_ms: self.started.elapsed().as_millis().try_into().unwrap_or(i32::MAX),
            ..self.entry
        };
        calls::record(&self.service, entry);
    }
}
