//! What a person can use, and what is connected in their name.

use sqlx::PgConnection;
use toolgate_types::{Account, Connection, UsableServer};

use crate::{
    Member, Result,
    access::{Standing, policy::Policy},
    catalog::servers,
};

pub async fn overview(member: &Member) -> Result<Account> {
    let login = &member.login;
    let mut db = member.service.pool().acquire().await?;
    let row = sqlx::query!(
        r#"SELECT u.password_hash IS NOT NULL AND t.passwords_enabled AS "uses_password!",
                  u.totp_step IS NOT NULL AS "totp_enabled!", p.label AS "provider?",
                  (SELECT count(*) FROM recovery_codes WHERE user_id = u.id) AS "codes!",
                  EXISTS (SELECT FROM identities
                          WHERE user_id = u.id AND issuer = p.issuer) AS "linked!"
           FROM users u JOIN tenants t ON t.id = u.tenant_id
           LEFT JOIN providers p ON p.tenant_id = t.id WHERE u.id = $1"#,
        login.user_id.0
    );
    let row = row.fetch_one(&mut *db).await?;
    Ok(Account {
        email: login.email.clone(),
        uses_password: row.uses_password,
        totp_enabled: row.totp_enabled,
        recovery_codes_left: row.codes,
        provider: row.provider,
        linked: row.linked,
        servers: usable(member, &mut db).await?,
        connections: connections(member, &mut db).await?,
    })
}

async fn usable(member: &Member, db: &mut PgConnection) -> Result<Vec<UsableServer>> {
    let user = member.id();
    let tenant = member.login.tenant_id;
    let candidates = sqlx::query_scalar!(
        "SELECT id FROM resource_servers s
         WHERE tenant_id = $1 AND deleted_at IS NULL
           AND (EXISTS (SELECT FROM role_bindings WHERE user_id = $2 AND rs_id = s.id)
                OR EXISTS (SELECT FROM tools WHERE rs_id = s.id AND is_public))
         ORDER BY lower(name)",
        tenant.0,
        user.0
    );
    let mut usable = Vec::new();
    for id in candidates.fetch_all(&mut *db).await? {
        let standing = Standing::load(db, id, Some(user), "", member.service.now()).await?;
        if standing.obstacle.is_some() {
            continue;
        }
        let server = servers::load(db, tenant, id).await?;
        let tools = Policy::load(db, &server).await?.reached(&standing.role_scopes);
        if !tools.is_empty() {
            usable.push(UsableServer { name: server.name, url: server.resource_url, tools });
        }
    }
    Ok(usable)
}

async fn connections(member: &Member, db: &mut PgConnection) -> Result<Vec<Connection>> {
    let connections = sqlx::query_as!(
        Connection,
        r#"SELECT s.id AS server_id, s.name AS server_name, c.client_id, c.client_name,
                  array_remove(array_agg(DISTINCT scope), NULL) AS "scopes!",
                  min(g.created_at) AS "connected_at!",
                  greatest(max(g.last_used_at), (
                      SELECT at FROM last_calls
                      WHERE user_id = $1 AND rs_id = s.id AND client_id = c.client_id
                  )) AS last_used_at
           FROM grants g JOIN resource_servers s ON s.id = g.rs_id JOIN clients c USING (client_id)
           LEFT JOIN LATERAL unnest(g.scopes) AS scope ON true
           WHERE g.user_id = $1 AND grant_is_live(g, $2) AND s.deleted_at IS NULL
           GROUP BY s.id, c.client_id ORDER BY lower(s.name), lower(c.client_name), c.client_id"#,
        member.id().0,
        member.service.now()
    );
    Ok(connections.fetch_all(db).await?)
}
