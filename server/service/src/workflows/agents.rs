//! A tenant's agents, each with all that it can reach.

use sqlx::PgConnection;
use toolgate_types::{
    Agent, AgentAccess, AssignmentSource, Offboarding, Problem, RoleId, ServerId, TenantId,
};

use super::{monitor::calls, own_account::Reader, people::reach::Application};
use crate::{
    Admin, Auditor, Result,
    access::{Refusal, Standing},
    catalog::snapshot::Snapshot,
    oauth::clients,
};

pub async fn list(auditor: &Auditor) -> Result<Vec<Agent>> {
    select(&mut *auditor.pool().acquire().await?, auditor.tenant(), None).await
}

async fn find(db: &mut PgConnection, tenant: TenantId, client_id: &str) -> Result<Agent> {
    select(db, tenant, Some(client_id)).await?.pop().ok_or_else(|| Problem::not_found("agent"))
}

async fn select(db: &mut PgConnection, tenant: TenantId, only: Option<&str>) -> Result<Vec<Agent>> {
    let agents = sqlx::query_as!(
        Agent,
        r#"SELECT c.client_id, c.client_name, s.id AS server_id, s.name AS server_name,
                  s.is_portal AS at_portal, m.blocked,
                  (SELECT max(last_used_at) FROM server_clients WHERE client_id = c.client_id) AS last_used_at
           FROM clients c JOIN resource_servers s ON s.id = c.rs_id
           JOIN server_clients m ON m.rs_id = s.id AND m.client_id = c.client_id
           WHERE s.tenant_id = $1 AND s.deleted_at IS NULL AND 'client_credentials' = ANY(c.grant_types)
             AND ($2::text IS NULL OR c.client_id = $2)
           ORDER BY lower(c.client_name), c.client_id"#,
        tenant.0,
        only
    );
    Ok(agents.fetch_all(db).await?)
}

pub async fn access(auditor: &Auditor, client_id: &str) -> Result<AgentAccess> {
    let tenant = auditor.tenant();
    let now = auditor.service().now();
    let db = &mut *Snapshot::begin(auditor.service()).await?;
    let agent = find(db, tenant, client_id).await?;
    let candidates = sqlx::query!(
        r#"SELECT s.id AS "id: ServerId", r.role_id AS "role?: RoleId"
           FROM resource_servers s LEFT JOIN client_roles r ON r.rs_id = s.id AND r.client_id = $2
           WHERE s.id = $1 AND NOT s.is_portal
              OR s.id IN (SELECT rs_id FROM portal_applications WHERE portal_id = $1)
           ORDER BY lower(s.name), s.slug"#,
        agent.server_id.0,
        client_id
    );
    let mut servers = Vec::new();
    for candidate in candidates.fetch_all(&mut *db).await? {
        let application = Application::load(db, tenant, candidate.id).await?;
        let standing = Standing::load(db, candidate.id, None, client_id, now).await?;
        let obstacle = match standing.obstacle.or(agent.blocked.then_some(Refusal::ClientBlocked)) {
            Some(refusal) => Some(Reader::Staff.explain(refusal)),
            None if standing.is_unwanted_kind => {
                Some("The application takes no registered clients, so it gets no new token.")
            }
            None if application.server.is_personal() => Some(
                "The application knows each person by their own credential, and an agent has none.",
            ),
            None => None,
        };
        let role = candidate
            .role
            .and_then(|id| application.role(id, AssignmentSource::Manual, Vec::new()));
        let reached = application.reached(Vec::from_iter(role), obstacle);
        if !reached.roles.is_empty() || !reached.tools.is_empty() {
            servers.push(reached);
        }
    }
    Ok(AgentAccess { calls: calls::of_agent(db, client_id, now).await?, agent, servers })
}

/// Deletes the agent with its credential, its tokens and its roles, and says what those were.
pub async fn offboard(admin: &Admin, client_id: &str, dry_run: bool) -> Result<Offboarding> {
    let agent = find(&mut *admin.pool().acquire().await?, admin.tenant(), client_id).await?;
    let roles = sqlx::query_scalar!(
        r#"SELECT r.name || ' on ' || s.name AS "role!" FROM client_roles held
           JOIN roles r ON r.id = held.role_id JOIN resource_servers s ON s.id = held.rs_id
           WHERE client_id = $1 AND deleted_at IS NULL ORDER BY 1"#,
        client_id
    );
    let roles = roles.fetch_all(admin.pool()).await?;
    if !dry_run {
        clients::delete(admin, agent.server_id, client_id).await?;
    }
    Ok(Offboarding { was_enabled: true, roles, ..Offboarding::default() })
}
