//! A grant is one approval by one person. Its code and all its tokens end when it is revoked.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, GrantId, ServerId, TenantId, Time, UserId};

use crate::{
    Result,
    history::audit::{self, Entry},
};

pub(crate) struct Grant {
    pub id: GrantId,
    pub tenant_id: TenantId,
    pub rs_id: ServerId,
    pub user_id: UserId,
    pub client_id: String,
    /// The scopes that the person consented to.
    pub scopes: Vec<String>,
    /// Whether the client has authenticated with a signed assertion for this grant. If it has,
    /// every later refresh needs one too.
    pub signed: bool,
    pub revoked_at: Option<Time>,
    /// When the grant reaches its maximum age, if an admin has set one.
    pub ends_at: Option<Time>,
}

impl Grant {
    /// Finds and locks a grant by the hash of its code or of a refresh token. Whoever changes a
    /// grant's code or refresh tokens must hold this lock, and read them only after taking it.
    pub async fn lock(db: &mut PgConnection, by: Lookup<'_>) -> Result<Option<Self>> {
        let (code, refresh) = match by {
            Lookup::Code(hash) => (Some(hash), None),
            Lookup::RefreshToken(hash) => (None, Some(hash)),
        };
        let grant = sqlx::query_as!(
            Self,
            "SELECT id, tenant_id, rs_id, user_id, client_id, scopes, signed, revoked_at,
                    grant_end(grants) AS ends_at
             FROM grants
             WHERE id = coalesce((SELECT grant_id FROM authorization_codes WHERE hash = $1),
                                 (SELECT grant_id FROM refresh_tokens WHERE hash = $2))
             FOR NO KEY UPDATE",
            code,
            refresh
        );
        Ok(grant.fetch_optional(db).await?)
    }

    /// Locks every unrevoked grant that this user has given this client on this server.
    pub async fn lock_unrevoked(
        db: &mut PgConnection,
        user: UserId,
        server: ServerId,
        client_id: &str,
    ) -> Result<Vec<Self>> {
        let grants = sqlx::query_as!(
            Self,
            "SELECT id, tenant_id, rs_id, user_id, client_id, scopes, signed, revoked_at,
                    grant_end(grants) AS ends_at
             FROM grants WHERE user_id = $1 AND rs_id = $2 AND client_id = $3 AND revoked_at IS NULL
             ORDER BY id FOR NO KEY UPDATE",
            user.0,
            server.0,
            client_id
        );
        Ok(grants.fetch_all(db).await?)
    }

    /// Revokes the grant and records that in the audit log, unless it is revoked already.
    pub async fn revoke(&self, db: &mut PgConnection, reason: &str, now: Time) -> Result<()> {
        if self.revoked_at.is_some() {
            return Ok(());
        }
        sqlx::query!("UPDATE grants SET revoked_at = $2 WHERE id = $1", self.id.0, now)
            .execute(&mut *db)
            .await?;

        let detail = json!({ "grant_id": self.id, "client_id": self.client_id, "reason": reason });
        let entry = Entry::new(self.tenant_id, now, AuditAction::GrantRevoked, detail);
        audit::record(db, entry.by(self.user_id).on(self.rs_id)).await
    }
}

/// The hash by which [`Grant::lock`] finds a grant.
pub(crate) enum Lookup<'a> {
    Code(&'a [u8]),
    RefreshToken(&'a [u8]),
}
