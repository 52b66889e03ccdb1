//! The clients that a person has connected, and whether each can call anything now.

use std::collections::{HashMap, hash_map::Entry};

use sqlx::PgConnection;
use toolgate_types::{ConnectedClient, Scope, ServerId, TenantId};

use super::servers::explain;
use crate::{
    Member, Result,
    access::{Standing, policy::Policy},
    catalog::{scopes, servers},
};

/// What all the connections to one server are judged by. It is read once, since a client that
/// registers anew at each sign-in leaves many.
struct Application {
    name: String,
    policy: Policy,
    scopes: Vec<Scope>,
}

impl Application {
    async fn load(db: &mut PgConnection, tenant: TenantId, id: ServerId) -> Result<Self> {
        let server = servers::load(db, tenant, id).await?;
        let policy = Policy::load_with_families(db, &server).await?;
        Ok(Self { name: server.name, policy, scopes: scopes::all(db, id).await? })
    }
}

/// A grant counts only while its client holds a refresh token, or can still get one with its code.
pub(super) async fn list(member: &Member, db: &mut PgConnection) -> Result<Vec<ConnectedClient>> {
    let user = member.id();
    let now = member.service.now();
    let rows = sqlx::query!(
        r#"SELECT s.id AS server_id, c.client_id, c.client_name,
                  array_remove(array_agg(DISTINCT scope), NULL) AS "scopes!",
                  min(g.created_at) AS "connected_at!", max(grant_end(g)) AS ends_at,
                  greatest(max(g.last_used_at), (
                      SELECT at FROM last_calls
                      WHERE user_id = $1 AND rs_id = s.id AND client_id = c.client_id
                  )) AS last_used_at
           FROM grants g JOIN resource_servers s ON s.id = g.rs_id JOIN clients c USING (client_id)
           LEFT JOIN LATERAL unnest(g.scopes) AS scope ON true
           WHERE g.user_id = $1 AND grant_is_live(g, $2) AND s.deleted_at IS NULL
             AND (EXISTS (SELECT FROM refresh_tokens WHERE grant_id = g.id AND expires_at > $2)
                  OR EXISTS (SELECT FROM authorization_codes WHERE grant_id = g.id AND expires_at > $2))
           GROUP BY s.id, c.client_id ORDER BY lower(s.name), lower(c.client_name), c.client_id"#,
        user.0,
        now
    );
    let mut applications = HashMap::new();
    let mut connections = Vec::new();
    for row in rows.fetch_all(&mut *db).await? {
        let standing = Standing::load(db, row.server_id, Some(user), &row.client_id, now).await?;
        let application = match applications.entry(row.server_id) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                new.insert(Application::load(db, member.login.tenant_id, row.server_id).await?)
            }
        };
        let obstacle = match standing.allowed_scopes(row.scopes.iter().map(String::as_str)) {
            Err(refusal) => Some(explain(refusal)),
            Ok(held) => (!application.policy.opens_any(&held))
                .then_some("What you approved for it opens no tool at present."),
        };
        let permissions = application.scopes.iter().filter(|scope| {
            let scope = &scope.scope_string;
            row.scopes.contains(scope) && standing.role_scopes.contains(scope)
        });
        let permissions = permissions.map(|scope| scope.display_name.clone()).collect();
        connections.push(ConnectedClient {
            server_id: row.server_id,
            server_name: application.name.clone(),
            client_id: row.client_id,
            client_name: row.client_name,
            scopes: row.scopes,
            permissions,
            obstacle: obstacle.map(str::to_owned),
            ends_at: row.ends_at,
            connected_at: row.connected_at,
            last_used_at: row.last_used_at,
        });
    }
    Ok(connections)
}
