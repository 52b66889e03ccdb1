//! The servers that a person can use, and why they cannot use others on which they have a role.

use sqlx::PgConnection;
use toolgate_types::{ClosedServer, UsableServer};

use super::Reader;
use crate::{
    Member, Result,
    access::{Refusal, Standing, policy::Policy},
    catalog::servers,
};

pub(super) async fn list(
    member: &Member,
    db: &mut PgConnection,
) -> Result<(Vec<UsableServer>, Vec<ClosedServer>)> {
    let user = member.id();
    let tenant = member.login.tenant_id;
    let now = member.service.now();
    let candidates = sqlx::query!(
        r#"SELECT id, held.is_live,
                  EXISTS (SELECT FROM faults WHERE rs_id = s.id
                          AND kind IN ('unreachable', 'failing', 'credential')) AS "is_failing!"
           FROM resource_servers s, LATERAL (
               SELECT bool_or(binding_is_live(b, $3)) AS is_live
               FROM role_bindings b WHERE user_id = $2 AND rs_id = s.id
           ) held
           WHERE tenant_id = $1 AND deleted_at IS NULL
             AND (held.is_live IS NOT NULL
                  OR EXISTS (SELECT FROM tools WHERE rs_id = s.id AND is_public))
           ORDER BY lower(name)"#,
        tenant.0,
        user.0,
        now
    );
    let mut usable = Vec::new();
    let mut closed = Vec::new();
    for candidate in candidates.fetch_all(&mut *db).await? {
        let standing = Standing::load(db, candidate.id, Some(user), "", now).await?;
        let server = servers::load(db, tenant, candidate.id).await?;
        let tools = Policy::load(db, &server).await?.reached(&standing.role_scopes);
        let cause = match (standing.obstacle, candidate.is_live) {
            (None, _) if !tools.is_empty() => {
                usable.push(UsableServer {
                    id: server.id,
                    name: server.name,
                    url: server.resource_url,
                    tools,
                    is_failing: candidate.is_failing,
                });
                continue;
            }
            (Some(Refusal::Paused), None) => Reader::Themselves.explain(Refusal::Paused),
            (_, None) => continue,
            (Some(obstacle), Some(true)) => Reader::Themselves.explain(obstacle),
            (_, Some(false)) => "Your role there has ended. Ask an admin if you still need it.",
            (None, Some(true)) => "Your role there opens no tool at present. Ask an admin.",
        };
        closed.push(ClosedServer { name: server.name, cause: cause.to_owned() });
    }
    Ok((usable, closed))
}
