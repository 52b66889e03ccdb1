//! Reading resource servers. One that is deleted, or belongs to another tenant, is not found.

use sqlx::PgConnection;
use toolgate_types::{
    ClientFeature, Denials, Problem, ScopeId, SdkEndpoints, Server, ServerId, Sharing, TenantId,
    UpstreamAuth, UpstreamTransport, hide_query,
};

use crate::{Result, Staff};

pub(crate) async fn load(db: &mut PgConnection, tenant: TenantId, id: ServerId) -> Result<Server> {
    Some(load_door(db, tenant, id).await?).filter(|door| !door.is_portal()).ok_or_else(unknown)
}

/// Loads something that clients connect to: an application, or a portal.
pub(crate) async fn load_door(
    db: &mut PgConnection,
    tenant: TenantId,
    id: ServerId,
) -> Result<Server> {
    select(db, tenant, &[id.0]).await?.pop().ok_or_else(unknown)
}

fn unknown() -> Problem {
    Problem::not_found("resource server")
}

async fn select(
    db: &mut PgConnection,
    tenant: TenantId,
    ids: &[uuid::Uuid],
) -> Result<Vec<Server>> {
    let servers = sqlx::query_as!(
        Server,
        r#"SELECT id, name, slug, public_base_url, protected_base_path, resource_url,
                  registration_modes, state, state AS status, paused, access_token_seconds,
                  on_tool_change, access_requests, scan_generation, last_successful_generation, last_scan_status,
                  last_scan_error, setup_completed_at, setup_completed_by, created_at,
                  answers_without_token AND state = 'ready' AS "not_enforcing!",
                  ARRAY(SELECT scope_string FROM scopes WHERE rs_id = s.id ORDER BY 1)
                      AS "scopes_supported!",
                  g.upstream_url AS "upstream_url?", g.timeout_seconds AS "upstream_timeout_seconds?",
                  g.transport AS "upstream_transport?: UpstreamTransport",
                  g.command AS upstream_command, g.sharing AS "upstream_sharing: Sharing",
                  g.auth AS "upstream_auth?: UpstreamAuth",
                  coalesce(g.header_count, 0) AS "upstream_header_count!",
                  coalesce(g.allowed_origins, '{}') AS "allowed_origins!",
                  g.approval_wait_seconds AS "approval_wait_seconds?", g.denials AS "denials?: Denials",
                  g.client_features AS "client_features?: Vec<ClientFeature>",
                  (SELECT scope_id FROM family_scopes WHERE rs_id = s.id AND family = 'resources')
                      AS "resources_scope_id: ScopeId",
                  (SELECT scope_id FROM family_scopes WHERE rs_id = s.id AND family = 'prompts')
                      AS "prompts_scope_id: ScopeId"
           FROM resource_servers s LEFT JOIN gateways g ON g.rs_id = s.id
           WHERE tenant_id = $1 AND id = ANY($2) AND deleted_at IS NULL
           ORDER BY lower(name), slug"#,
        tenant.0,
        ids
    );
    Ok(servers.fetch_all(db).await?)
}

pub async fn get(staff: &Staff, id: ServerId) -> Result<Server> {
    staff.require_sees(id)?;
    let server = load(&mut *staff.pool().acquire().await?, staff.tenant(), id).await?;
    Ok(as_seen_by(staff, server))
}

/// Takes out what only an admin may read.
pub(crate) fn as_seen_by(staff: &Staff, mut server: Server) -> Server {
    server.upstream_url.iter_mut().filter(|_| !staff.rights().admin).for_each(hide_query);
    server
}

/// Fails unless the id is that of an application or a portal that they may read.
pub async fn require_door(staff: &Staff, id: ServerId) -> Result<()> {
    staff.require_sees(id)?;
    load_door(&mut *staff.pool().acquire().await?, staff.tenant(), id).await.map(drop)
}

pub async fn list(staff: &Staff) -> Result<Vec<Server>> {
    let mut db = staff.pool().acquire().await?;
    let only = staff.limited_to();
    let ids = sqlx::query_scalar!(
        r#"SELECT id AS "id: uuid::Uuid" FROM resource_servers
           WHERE tenant_id = $1 AND deleted_at IS NULL AND NOT is_portal
             AND ($2::uuid[] IS NULL OR id = ANY($2))"#,
        staff.tenant().0,
        only.as_deref()
    );
    let ids = ids.fetch_all(&mut *db).await?;
    let servers = select(&mut db, staff.tenant(), &ids).await?;
    Ok(servers.into_iter().map(|server| as_seen_by(staff, server)).collect())
}

/// Gives the URLs that this server's SDK must be configured with.
pub fn sdk_endpoints(staff: &Staff, id: ServerId) -> SdkEndpoints {
    let issuer = staff.service().public_url();
    SdkEndpoints {
        issuer_url: issuer.to_string(),
        jwks_uri: issuer.join("/oauth/jwks"),
        introspection_endpoint: issuer.join("/oauth/introspect"),
        scope_matrix_url: issuer.join(&format!("/authsec/resource-servers/{id}/sdk-policy")),
        manifest_url: issuer.join(&format!("/authsec/resource-servers/{id}/sdk-manifest")),
        validation_mode: "auto".to_owned(),
    }
}
