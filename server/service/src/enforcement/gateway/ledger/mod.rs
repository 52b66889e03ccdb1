//! What must be remembered of a call, for messages that come later and perhaps to another node.

pub(super) mod cancellations;
pub(super) mod departures;
pub(super) mod questions;
pub(super) mod replies;
pub(super) mod tasks;

use chrono::TimeDelta;
use uuid::Uuid;

use super::{count, exchange::Exchange, portal, stand_in};
use crate::{Result, Service, platform::crypto::sha256};

const QUESTIONS_KEPT: TimeDelta = TimeDelta::days(1);
const TASKS_KEPT: TimeDelta = TimeDelta::days(30);

/// One caller's session with one application, as the ledger names it.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Session {
    server: Uuid,
    subject: String,
    /// The hash of the upstream's session id. It is empty outside a session.
    id: Vec<u8>,
}

impl Session {
    fn of(exchange: &Exchange) -> Self {
        Self {
            server: exchange.route.server.id.0,
            subject: exchange.token.claims.sub.clone(),
            id: exchange.session.as_ref().map(sha256).unwrap_or_default(),
        }
    }
}

pub(crate) async fn prune(service: &Service) -> Result<()> {
    sqlx::query!(
        "WITH asked AS (DELETE FROM server_requests WHERE asked_at < $1),
              cut AS (DELETE FROM cut_calls WHERE cut_at < $1)
         DELETE FROM tasks WHERE created_at < $2",
        service.now() - QUESTIONS_KEPT,
        service.now() - TASKS_KEPT
    )
    .execute(service.pool())
    .await?;
    count::prune(service).await?;
    portal::prune(service).await?;
    stand_in::prune(service).await
}
