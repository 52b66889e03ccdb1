//! The clients that a person has connected, and whether each can call anything now.

use std::collections::{HashMap, hash_map::Entry};

use sqlx::PgConnection;
use toolgate_types::{ConnectedClient, Scope, ServerId, TenantId, Time, UserId};
use uuid::Uuid;

use super::Reader;
use crate::{
    Result,
    access::{Standing, policy::Policy},
    catalog::{scopes, servers},
};

/// What all the connections to one server are judged by. It is read once, since a client that
/// registers anew at each sign-in leaves many.
struct Application {
    policy: Policy,
    scopes: Vec<Scope>,
}

impl Application {
    async fn load(db: &mut PgConnection, tenant: TenantId, id: ServerId) -> Result<Self> {
        let server = servers::load(db, tenant, id).await?;
        let policy = Policy::load_with_families(db, &server).await?;
        Ok(Self { policy, scopes: scopes::all(db, id).await? })
    }

    /// The names of the approved scopes that the person still has, and why they open nothing, if so.
    fn judge(
        &self,
        standing: &Standing,
        approved: &[String],
        reader: Reader,
    ) -> (Vec<String>, Option<&'static str>) {
        let obstacle = match standing.allowed_scopes(approved.iter().map(String::as_str)) {
            Err(refusal) => Some(reader.explain(refusal)),
            Ok(held) => (!self.policy.opens_any(&held)).then_some(reader.pick(
                "What you approved for it opens no tool at present.",
                "What they approved for it opens no tool at present.",
            )),
        };
        let permissions = self.scopes.iter().filter(|Scope { scope_string, .. }| {
            approved.contains(scope_string) && standing.role_scopes.contains(scope_string)
        });
        (permissions.map(|scope| scope.display_name.clone()).collect(), obstacle)
    }
}

/// What a client's grants at a portal cover, in words.
async fn reach(db: &mut PgConnection, grants: &[Uuid], reader: Reader) -> Result<Vec<String>> {
    let rows = sqlx::query!(
        r#"SELECT DISTINCT reads_only, CASE WHEN applications IS NOT NULL THEN coalesce((
               SELECT string_agg(name, ', ' ORDER BY lower(name))
               FROM portal_applications a JOIN resource_servers s ON s.id = a.rs_id
               WHERE portal_id = g.rs_id AND grant_covers(g, s.id)), 'applications that are gone') END AS names
           FROM grants g WHERE id = ANY($1) ORDER BY 1, 2"#,
        grants
    );
    let mut rows = rows.fetch_all(&mut *db).await?;
    if rows.iter().any(|row| !row.reads_only && row.names.is_none()) {
        rows.retain(|row| !row.reads_only && row.names.is_none());
    }
    let words = rows.into_iter().map(|row| {
        let verb = if row.reads_only {
            "Reading"
        } else {
            reader.pick("What your roles allow", "What their roles allow")
        };
        format!("{verb} in {}", row.names.as_deref().unwrap_or("every application"))
    });
    let blocked = sqlx::query_scalar!(
        "SELECT DISTINCT s.name FROM grants g JOIN portal_applications a ON a.portal_id = g.rs_id
         JOIN server_clients m ON m.rs_id = a.rs_id AND m.client_id = g.client_id AND m.blocked
         JOIN resource_servers s ON s.id = a.rs_id
         WHERE g.id = ANY($1) AND grant_covers(g, s.id)
           AND EXISTS (SELECT FROM role_bindings WHERE user_id = g.user_id AND rs_id = s.id) ORDER BY 1",
        grants
    );
    let blocked = blocked.fetch_all(db).await?.into_iter();
    Ok(words
        .chain(blocked.map(|name| format!("but nothing in {name}, where an admin has blocked it")))
        .collect())
}

/// A grant counts only while its client holds a refresh token, or can still get one with its code.
pub(in crate::workflows) async fn list(
    db: &mut PgConnection,
    tenant: TenantId,
    user: UserId,
    now: Time,
    reader: Reader,
) -> Result<Vec<ConnectedClient>> {
    let rows = sqlx::query!(
        r#"SELECT s.id AS server_id, s.name AS server_name, s.is_portal, c.client_id, c.client_name,
                  array_agg(DISTINCT g.id) AS "grants!: Vec<Uuid>",
                  array_remove(array_agg(DISTINCT scope), NULL) AS "scopes!",
                  min(g.created_at) AS "connected_at!", max(grant_end(g)) AS ends_at,
                  greatest(max(g.last_used_at), (
                      SELECT max(at) FROM last_calls
                      WHERE user_id = $1 AND client_id = c.client_id
                        AND s.id IN (SELECT doors(last_calls.rs_id))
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
        let (permissions, obstacle) = match applications.entry(row.server_id) {
            _ if row.is_portal => (
                reach(db, &row.grants, reader).await?,
                standing.obstacle.map(|why| reader.explain(why)),
            ),
            Entry::Occupied(known) => {
                Application::judge(known.get(), &standing, &row.scopes, reader)
            }
            Entry::Vacant(new) => {
                let application = Application::load(db, tenant, row.server_id).await?;
                new.insert(application).judge(&standing, &row.scopes, reader)
            }
        };
        connections.push(ConnectedClient {
            server_id: row.server_id,
            server_name: row.server_name,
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
