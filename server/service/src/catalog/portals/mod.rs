//! A portal is one URL for many applications. It has no roles, scopes or tools of its own.

mod edit;
pub mod names;

pub use edit::{create, delete, update};
use sqlx::{PgConnection, types::Json};
use toolgate_types::{PORTAL_PREFIX, Portal, PortalApplication, Problem, ServerId, TenantId};

use crate::{Auditor, Result};

pub async fn list(auditor: &Auditor) -> Result<Vec<Portal>> {
    select(&mut *auditor.pool().acquire().await?, auditor.tenant(), None).await
}

pub async fn get(auditor: &Auditor, id: ServerId) -> Result<Portal> {
    load(&mut *auditor.pool().acquire().await?, auditor.tenant(), id).await
}

pub(crate) async fn load(db: &mut PgConnection, tenant: TenantId, id: ServerId) -> Result<Portal> {
    select(db, tenant, Some(id)).await?.pop().ok_or_else(|| Problem::not_found("portal"))
}

/// The tenant's portals, the oldest first.
pub(crate) async fn select(
    db: &mut PgConnection,
    tenant: TenantId,
    only: Option<ServerId>,
) -> Result<Vec<Portal>> {
    let rows = sqlx::query!(
        r#"SELECT own.id, name, slug, resource_url, search, allowed_origins, created_at,
                  CASE WHEN NOT holds_all THEN ARRAY(
                      SELECT rs_id FROM portal_members JOIN resource_servers s ON s.id = rs_id
                      WHERE portal_id = own.id AND s.deleted_at IS NULL ORDER BY s.slug)
                  END AS "server_ids: Vec<ServerId>",
                  (SELECT jsonb_agg(jsonb_build_object('id', s.id, 'name', s.name, 'paused', s.paused)
                                    ORDER BY lower(s.name), s.slug)
                   FROM portal_applications JOIN resource_servers s ON s.id = rs_id
                   WHERE portal_id = own.id) AS "applications: Json<Vec<PortalApplication>>"
           FROM resource_servers own JOIN portals USING (id)
           WHERE tenant_id = $1 AND deleted_at IS NULL AND ($2::uuid IS NULL OR own.id = $2)
           ORDER BY created_at, slug"#,
        tenant.0,
        only.map(|id| id.0)
    );
    let portals = rows.fetch_all(db).await?.into_iter().map(|row| Portal {
        id: row.id,
        name: row.name,
        slug: row.slug.trim_start_matches(PORTAL_PREFIX).to_owned(),
        resource_url: row.resource_url,
        server_ids: row.server_ids,
        search: row.search,
        allowed_origins: row.allowed_origins,
        applications: row.applications.unwrap_or_default().0,
        created_at: row.created_at,
    });
    Ok(portals.collect())
}

/// Whether the portal serves this application now.
pub(crate) async fn serves(
    db: &mut PgConnection,
    portal: ServerId,
    server: ServerId,
) -> Result<bool> {
    let row = sqlx::query!(
        "SELECT rs_id FROM portal_applications WHERE portal_id = $1 AND rs_id = $2",
        portal.0,
        server.0
    );
    Ok(row.fetch_optional(db).await?.is_some())
}
