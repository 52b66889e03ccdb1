//! Finds the servers that a failed request points to.

use toolgate_types::{ServerId, TenantId};

use super::Attempt;
use crate::{Result, Service, catalog::servers::lookup_key, platform::crypto::sha256};

pub(super) struct Pointed {
    pub id: ServerId,
    pub tenant: TenantId,
    pub deleted: bool,
}

/// Takes the first of these that gives a server: the one already known, the one in `resource`, the
/// grant's, and a pre-registered client's own.
///
/// A request with no `resource` may still point to the servers that its client has joined, but only
/// within one tenant. A metadata document's client is everybody's, so its list counts only if it is
/// one server, and no other tenant can be meant.
pub(super) async fn servers(service: &Service, attempt: Attempt<'_>) -> Result<Vec<Pointed>> {
    if attempt.server.is_none() && attempt.client_id.is_none() && attempt.params.is_none() {
        return Ok(Vec::new());
    }
    let servers = sqlx::query_as!(
        Pointed,
        r#"WITH joined AS (
               SELECT s.id, s.tenant_id, registration_type
               FROM server_clients j JOIN clients USING (client_id)
               JOIN resource_servers s ON s.id = j.rs_id
               WHERE client_id = $4 AND NOT $5 AND ($6::uuid IS NULL OR s.tenant_id = $6)
           ), found AS (
               SELECT 1 AS rank, $1::uuid AS id
               UNION ALL SELECT 2, id FROM resource_servers WHERE resource_key = $2 AND deleted_at IS NULL
               UNION ALL SELECT 3, rs_id FROM grants WHERE id = coalesce(
                   (SELECT grant_id FROM authorization_codes WHERE hash = $3),
                   (SELECT grant_id FROM refresh_tokens WHERE hash = $3))
               UNION ALL SELECT 4, rs_id FROM clients WHERE client_id = $4
               UNION ALL (
                   SELECT 5, id FROM joined WHERE CASE registration_type
                       WHEN 'cimd' THEN (SELECT count(*) FROM joined) = 1 AND (
                           $6 IS NOT NULL OR (SELECT count(DISTINCT tenant_id) FROM resource_servers) = 1)
                       ELSE (SELECT count(DISTINCT tenant_id) FROM joined) = 1 END
                   LIMIT 10)
           )
           SELECT s.id AS "id!: ServerId", s.tenant_id AS "tenant!: TenantId",
                  s.deleted_at IS NOT NULL AS "deleted!"
           FROM found JOIN resource_servers s USING (id) ORDER BY rank FETCH FIRST ROW WITH TIES"#,
        attempt.server.map(|id| id.0),
        attempt.url().and_then(lookup_key),
        attempt.param("code").or(attempt.param("refresh_token")).map(sha256),
        attempt.client_id(),
        attempt.url().is_some(),
        attempt.tenant.map(|id| id.0)
    );
    Ok(servers.fetch_all(service.pool()).await?)
}
