//! Answers "what can this person reach, and why?" for every application at once.

use std::collections::BTreeSet;

use sqlx::PgConnection;
use toolgate_types::{
    AssignmentSource, PersonAccess, ReachedServer, ReviewedRole, Role, RoleId, Server, ServerId,
    ServerName, TenantId, Time, UserId,
};

use crate::{
    Auditor, Result,
    access::{
        Refusal, Standing, at_sign_in,
        bindings::{self, Filter},
        policy::Policy,
        roles,
    },
    catalog::{servers, snapshot::Snapshot},
    identity::{groups, users},
    workflows::{
        monitor::calls,
        own_account::{self, Reader},
    },
};

pub async fn access(auditor: &Auditor, id: UserId) -> Result<PersonAccess> {
    let tenant = auditor.tenant();
    let now = auditor.service().now();
    let db = &mut *Snapshot::begin(auditor.service()).await?;
    let user = users::find(db, tenant, Some(id), None, now).await?;
    let candidates = sqlx::query_scalar!(
        "SELECT id FROM resource_servers s WHERE tenant_id = $1 AND deleted_at IS NULL AND (
             id IN (SELECT rs_id FROM role_bindings WHERE user_id = $2
                    UNION ALL SELECT rs_id FROM group_matches WHERE user_id = $2)
             OR EXISTS (SELECT FROM resource_server_access_policies WHERE rs_id = s.id AND enabled)
             OR EXISTS (SELECT FROM tools WHERE rs_id = s.id AND is_public))
         ORDER BY lower(name), slug",
        tenant.0,
        id.0
    );
    let connections = connections(db, id, now).await?;
    let mut reached = Vec::new();
    let mut at_next_sign_in = Vec::new();
    for server in candidates.fetch_all(&mut *db).await? {
        let application = Application::load(db, tenant, server).await?;
        let standing = Standing::load(db, server, Some(id), "", now).await?;
        let mut held = bindings::select(db, tenant, server, now, Filter::of(id)).await?;
        held.retain(|binding| !binding.ended && !binding.blocked);
        let through = held.iter().filter_map(|it| {
            let groups = it.assignment_metadata.groups.clone();
            let role = application.role(it.role_id, it.assignment_source, groups)?;
            Some(ReviewedRole { expires_at: it.expires_at, ..role })
        });
        let obstacle = standing.obstacle.map(|why| Reader::Staff.explain(why));
        let needs_connection =
            application.server.is_personal() && connections.iter().all(|it| it.id != server);
        let here =
            ReachedServer { needs_connection, ..application.reached(through.collect(), obstacle) };
        let is_blocked = standing.obstacle == Some(Refusal::PersonBlocked);
        if !here.roles.is_empty() || !here.tools.is_empty() || is_blocked {
            reached.push(here);
        }

        let mut coming = at_sign_in::expected(db, server, Some(id), now).await?;
        coming.retain(|role| held.iter().all(|binding| binding.role_id != role.id));
        if !coming.is_empty() && standing.obstacle.is_none() {
            let through = coming.into_iter().filter_map(|role| {
                let source = match role.groups.is_empty() {
                    true => AssignmentSource::DefaultPolicy,
                    false => AssignmentSource::GroupRule,
                };
                application.role(role.id, source, role.groups)
            });
            let added = application.reached(through.collect(), None);
            at_next_sign_in.push(ReachedServer { needs_connection, ..added });
        }
    }
    Ok(PersonAccess {
        servers: reached,
        at_next_sign_in,
        groups: groups::of_user(db, id, now).await?,
        owns: owned(db, id, now).await?,
        clients: own_account::clients::list(db, tenant, id, now, Reader::Staff).await?,
        connections,
        calls: calls::of_person(db, id, now).await?,
        user,
    })
}

/// What one application's roles open.
pub(in crate::workflows) struct Application {
    pub server: Server,
    policy: Policy,
    roles: Vec<Role>,
}

impl Application {
    pub async fn load(db: &mut PgConnection, tenant: TenantId, id: ServerId) -> Result<Self> {
        let server = servers::load(db, tenant, id).await?;
        let policy = Policy::load_with_families(db, &server).await?;
        Ok(Self { server, policy, roles: roles::all(db, id).await? })
    }

    pub fn role(
        &self,
        id: RoleId,
        source: AssignmentSource,
        groups: Vec<String>,
    ) -> Option<ReviewedRole> {
        let role = self.roles.iter().find(|role| role.id == id)?;
        Some(ReviewedRole {
            role: role.name.clone(),
            assignment_source: source,
            groups,
            expires_at: None,
            tools: self.policy.opened_by(&role.scopes.iter().cloned().collect()),
        })
    }

    /// Sums up what someone with these roles can call.
    pub fn reached(&self, mut through: Vec<ReviewedRole>, obstacle: Option<&str>) -> ReachedServer {
        through.sort_by(|a, b| a.role.cmp(&b.role));
        let mut tools = BTreeSet::from_iter(self.policy.reached(&BTreeSet::new()));
        tools.extend(through.iter().flat_map(|role| role.tools.clone()));
        ReachedServer {
            id: self.server.id,
            name: self.server.name.clone(),
            roles: through.iter().map(|role| role.role.clone()).collect(),
            tools: tools.into_iter().filter(|_| obstacle.is_none()).collect(),
            through,
            obstacle: obstacle.map(str::to_owned),
            needs_connection: false,
        }
    }
}

pub(super) async fn owned(
    db: &mut PgConnection,
    user: UserId,
    now: Time,
) -> Result<Vec<ServerName>> {
    let servers = sqlx::query_as!(
        ServerName,
        "SELECT id, name FROM resource_servers WHERE id IN (SELECT unnest(owned_servers($1, $2)))
         ORDER BY lower(name)",
        user.0,
        now
    );
    Ok(servers.fetch_all(db).await?)
}

pub(super) async fn connections(
    db: &mut PgConnection,
    user: UserId,
    now: Time,
) -> Result<Vec<ServerName>> {
    let servers = sqlx::query_as!(
        ServerName,
        "SELECT s.id, s.name FROM connections c JOIN resource_servers s ON s.id = c.rs_id
         WHERE user_id = $1 AND connection_is_live(c, $2) ORDER BY lower(s.name)",
        user.0,
        now
    );
    Ok(servers.fetch_all(db).await?)
}
