//! Ends people's connections to upstreams. Revoking them there takes the network, so it follows the
//! commit, in a job.

use serde_json::json;
use sqlx::PgConnection;
use tokio::sync::Notify;
use toolgate_types::{AuditAction, ServerId, TenantId, Time, UserId};

use super::authentication::Actor;
use crate::{
    Result, Service, Settings,
    history::audit::{self, Entry},
    platform::node_state::NodeState,
};

/// Who ends connections, and why.
pub(crate) struct Ending<'a> {
    pub tenant: TenantId,
    pub at: Time,
    pub actor: Option<UserId>,
    pub api_key: Option<&'a str>,
    /// A clause for the audit log.
    pub reason: &'a str,
}

impl<'a> Ending<'a> {
    pub fn by(Actor { service, tenant, user, api_key }: Actor<'a>, reason: &'a str) -> Self {
        Self { tenant, at: service.now(), actor: user, api_key, reason }
    }

    /// Ends the connections to `server`, of `user`, or both. Returns whether there were any.
    pub async fn end(
        &self,
        db: &mut PgConnection,
        server: Option<ServerId>,
        user: Option<UserId>,
    ) -> Result<bool> {
        let ended = sqlx::query!(
            "UPDATE connections c SET ended_at = $4 FROM users u
             WHERE u.id = c.user_id AND u.tenant_id = $1 AND ended_at IS NULL
               AND ($2::uuid IS NULL OR rs_id = $2) AND ($3::uuid IS NULL OR user_id = $3)
             RETURNING rs_id, user_id, u.email",
            self.tenant.0,
            server.map(|id| id.0),
            user.map(|id| id.0),
            self.at
        );
        let ended = ended.fetch_all(&mut *db).await?;
        let entries = Vec::from_iter(ended.into_iter().map(|row| {
            let detail =
                json!({ "user_id": row.user_id, "email": row.email, "reason": self.reason });
            let entry = Entry::new(self.tenant, self.at, AuditAction::ConnectionEnded, detail);
            entry.by(self.actor).on(row.rs_id).with_key(self.api_key)
        }));
        let any = !entries.is_empty();
        audit::record_all(db, entries).await.map(|()| any)
    }
}

struct Due(Notify);

impl NodeState for Due {
    fn new(_: &Settings) -> Self {
        Self(Notify::new())
    }
}

/// Wakes this node's job, after a commit that may have ended connections.
pub(crate) fn revoke_soon(service: &Service) {
    service.state::<Due>().0.notify_one();
}

pub(crate) async fn some_are_due(service: &Service) {
    service.state::<Due>().0.notified().await;
}
