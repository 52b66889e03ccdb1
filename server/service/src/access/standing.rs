//! What one person through one client, or one agent, may have on one server at one moment.
//! Consent, the token route and introspection all ask here.

use std::collections::BTreeSet;

use sqlx::PgConnection;
use toolgate_types::{Problem, RoleId, ServerId, ServerState, Time, UserId};
use uuid::Uuid;

use crate::Result;

/// The scopes that a caller's roles give on a server, and anything that bars the caller from it.
#[derive(Default)]
pub(crate) struct Standing {
    /// The person's email address. An agent has none.
    pub email: Option<String>,
    pub resource_url: String,
    pub access_token_seconds: i32,
    /// All the scopes of the person's unexpired bindings, or of the agent's role.
    pub role_scopes: BTreeSet<String>,
    /// The roles that give them.
    pub roles: Vec<RoleId>,
    /// When the first of those bindings expires, or the account does.
    pub until: Option<Time>,
    /// When the person's account ends, if it does.
    pub account_ends: Option<Time>,
    /// Whether the server has a public tool, or is a portal.
    needs_no_scope: bool,
    /// Whether the server's `registration_modes` leave the client out.
    pub is_unwanted_kind: bool,
    /// Why the caller is refused whatever their scopes, if they are.
    pub obstacle: Option<Refusal>,
}

/// Why a caller may not get a token for a server, or use the one that they have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("The server has been deleted.")]
    Deleted,
    #[error("The server has not been launched yet.")]
    NotLaunched,
    #[error("The account is disabled.")]
    Disabled,
    #[error("An admin has blocked this account on this server.")]
    PersonBlocked,
    #[error("An admin has blocked this client.")]
    ClientBlocked,
    #[error("An admin has paused the server.")]
    Paused,
    #[error("No scope is left that is both approved for this client and given by a role.")]
    NoScope,
    #[error("The token has expired, or has been revoked.")]
    Ended,
}

impl Standing {
    /// Reads the standing at the time `at`. With no user, the client is an agent and has a role of
    /// its own.
    pub async fn load(
        db: &mut PgConnection,
        server: ServerId,
        user: Option<UserId>,
        client_id: &str,
        at: Time,
    ) -> Result<Self> {
        let standing = Self::load_each(db, &[server.0], user, client_id, at).await?.pop();
        standing.map(|(_, it)| it).ok_or_else(|| Problem::not_found("resource server"))
    }

    /// Like [`Self::load`], for several servers. They come in the order of their slugs.
    pub async fn load_each(
        db: &mut PgConnection,
        servers: &[Uuid],
        user: Option<UserId>,
        client_id: &str,
        at: Time,
    ) -> Result<Vec<(ServerId, Self)>> {
        let rows = sqlx::query!(
            r#"SELECT s.id, u.email AS "email?", u.expires_at AS "account_ends?",
                      coalesce(NOT is_enabled(u, $4), $2::uuid IS NOT NULL) AS "disabled!",
                      s.resource_url, s.access_token_seconds, s.state, s.paused, s.deleted_at,
                      s.is_portal OR EXISTS (SELECT FROM tools WHERE rs_id = s.id AND is_public)
                          AS "public!",
                      EXISTS (SELECT FROM server_clients
                              WHERE rs_id = s.id AND client_id = $3 AND blocked) AS "blocked!",
                      EXISTS (SELECT FROM clients WHERE client_id = $3
                              AND registration_type <> ALL(s.registration_modes)) AS "unwanted!",
                      is_blocked($2, s.id, $4) AS "person_blocked!",
                      least((SELECT min(expires_at) FROM role_bindings b
                             WHERE user_id = $2 AND rs_id = s.id AND binding_is_live(b, $4)),
                            CASE WHEN u.expires_at > $4 THEN u.expires_at END) AS until,
                      held.roles AS "roles!: Vec<RoleId>",
                      ARRAY(SELECT scope_string FROM role_scopes m
                            JOIN scopes ON scopes.id = m.scope_id
                            WHERE m.role_id = ANY(held.roles)) AS "scopes!"
               FROM resource_servers s LEFT JOIN users u ON u.id = $2, LATERAL (
                   SELECT coalesce(array_agg(role_id), '{}') AS roles FROM (
                       SELECT role_id FROM role_bindings b
                       WHERE user_id = $2 AND rs_id = s.id AND binding_is_live(b, $4)
                       UNION ALL
                       SELECT role_id FROM client_roles
                       WHERE $2 IS NULL AND client_id = $3 AND rs_id = s.id) each_role
               ) held
               WHERE s.id = ANY($1) ORDER BY s.slug COLLATE "C""#,
            servers,
            user.map(|id| id.0),
            client_id,
            at
        );
        let standings = rows.fetch_all(db).await?.into_iter().map(|row| {
            let obstacles = [
                (row.deleted_at.is_some(), Refusal::Deleted),
                (row.state != ServerState::Ready, Refusal::NotLaunched),
                (row.disabled, Refusal::Disabled),
                (row.person_blocked, Refusal::PersonBlocked),
                (row.blocked, Refusal::ClientBlocked),
                (row.paused, Refusal::Paused),
            ];
            let standing = Self {
                email: row.email,
                resource_url: row.resource_url,
                access_token_seconds: row.access_token_seconds,
                role_scopes: row.scopes.into_iter().collect(),
                roles: row.roles,
                until: row.until,
                account_ends: row.account_ends,
                needs_no_scope: row.public,
                is_unwanted_kind: row.unwanted,
                obstacle: obstacles.into_iter().find_map(|(applies, why)| applies.then_some(why)),
            };
            (row.id, standing)
        });
        Ok(standings.collect())
    }

    pub fn opens_something(&self) -> bool {
        self.needs_no_scope || !self.role_scopes.is_empty()
    }

    /// Gives those of the `wanted` scopes that the caller's roles hold. An empty result is refused,
    /// unless the server needs no scope.
    pub fn allowed_scopes<'a>(
        &self,
        wanted: impl IntoIterator<Item = &'a str>,
    ) -> Result<BTreeSet<String>, Refusal> {
        if let Some(obstacle) = self.obstacle {
            return Err(obstacle);
        }
        let held = wanted.into_iter().filter_map(|scope| self.role_scopes.get(scope));
        let scopes: BTreeSet<String> = held.cloned().collect();
        if scopes.is_empty() && !self.needs_no_scope {
            return Err(Refusal::NoScope);
        }
        Ok(scopes)
    }
}
