//! Failures that point to no server, such as a mistyped URL or a refused registration. Each goes to
//! one tenant at most. If none can be told, only the operator's log has it.

use std::collections::HashSet;

use toolgate_types::TenantId;
use url::Url;

use super::{
    Attempt, MAX_CAUSE,
    redact::{printable, redact_client_id, without_keys},
    throttle::{Sighting, Throttle},
};
use crate::{Result, Service, catalog::servers::lookup_key, oauth::OauthError, platform::limits};

const MAX_ENTRIES: i64 = 200;
/// By how many characters a mistyped URL may differ from the one that was meant.
const MAX_TYPOS: usize = 2;

enum Owner {
    /// The person is of this tenant, or no other tenant has ever had a server.
    Known(TenantId),
    /// Only this tenant has a URL like the one that was asked for. The client may still be another
    /// tenant's, so it is named only if this tenant knows it already.
    Likely(TenantId),
}

pub(super) async fn write(
    service: &Service,
    attempt: Attempt<'_>,
    error: &OauthError,
) -> Result<()> {
    let client_id = attempt.client_id();
    let shown_id = client_id.as_deref().map(redact_client_id);
    let cause = without_keys(&printable(&error.error_description, MAX_CAUSE));
    let sighting =
        Sighting { tenant: attempt.tenant, client_id: shown_id.clone(), cause: cause.clone() };
    if !service.state::<Throttle>().admits(limits::address(), sighting, service.now()) {
        return Ok(());
    }
    let (tenant, names_any_client) = match owner(service, attempt).await? {
        Some(Owner::Known(tenant)) => (tenant, true),
        Some(Owner::Likely(tenant)) => (tenant, false),
        None => {
            tracing::info!(
                client_id = ?shown_id, error = error.error, ?cause,
                "a client failed to connect, and no tenant can be told"
            );
            return Ok(());
        }
    };
    sqlx::query!(
        "WITH trimmed AS (
             DELETE FROM connection_log WHERE seq IN (
                 SELECT seq FROM connection_log WHERE tenant_id = $1 AND seq <= (
                     SELECT seq FROM connection_log WHERE tenant_id = $1
                     ORDER BY seq DESC OFFSET $7::bigint - 1 LIMIT 1)
                 FOR UPDATE SKIP LOCKED)
         ), client AS (
             SELECT $8 OR EXISTS (
                 SELECT FROM server_clients j JOIN resource_servers s ON s.id = j.rs_id
                 WHERE client_id = $4 AND s.tenant_id = $1) AS is_named
         )
         INSERT INTO connection_log (tenant_id, at, client_id, client_name, error, cause)
         SELECT $1, $2, CASE WHEN is_named THEN $3 END,
                (SELECT client_name FROM clients WHERE client_id = $4 AND rs_id IS NULL AND is_named),
                $5, $6
         FROM client",
        tenant.0,
        service.now(),
        shown_id,
        client_id,
        error.error,
        cause,
        MAX_ENTRIES,
        names_any_client
    )
    .execute(service.pool())
    .await?;
    Ok(())
}

/// Finds whose failure it is. Deleted servers count, since their clients go on calling.
async fn owner(service: &Service, attempt: Attempt<'_>) -> Result<Option<Owner>> {
    if let Some(tenant) = attempt.tenant {
        return Ok(Some(Owner::Known(tenant)));
    }
    let tenants = sqlx::query_scalar!("SELECT DISTINCT tenant_id FROM resource_servers LIMIT 2");
    if let [only] = tenants.fetch_all(service.pool()).await?.as_slice() {
        return Ok(Some(Owner::Known(*only)));
    }
    let Some(asked) = attempt.url().and_then(lookup_key) else { return Ok(None) };
    let servers = sqlx::query!("SELECT tenant_id, resource_key FROM resource_servers");
    let servers = servers.fetch_all(service.pool()).await?;
    let shared = service.public_url().as_str();
    let alike = servers.iter().filter(|server| resembles(&asked, &server.resource_key, shared));
    let tenants = HashSet::<_>::from_iter(alike.map(|server| server.tenant_id));
    Ok(tenants.iter().next().copied().filter(|_| tenants.len() == 1).map(Owner::Likely))
}

/// Whether `asked` could be a slip for `registered`: a typo, a longer path, or another path at the
/// same origin. Every tenant's gateways are at the `shared` origin, so that one says nothing.
fn resembles(asked: &str, registered: &str, shared: &str) -> bool {
    let origin = |url| Url::parse(url).ok().map(|url| url.origin());
    within_typos(asked.as_bytes(), registered.as_bytes(), MAX_TYPOS)
        || asked.strip_prefix(registered).is_some_and(|rest| rest.starts_with('/'))
        || (origin(asked) == origin(registered) && origin(asked) != origin(shared))
}

/// Whether adding, dropping or replacing at most `typos` characters turns `a` into `b`.
fn within_typos(a: &[u8], b: &[u8], typos: usize) -> bool {
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    match (&a[same..], &b[same..]) {
        ([], rest) | (rest, []) => rest.len() <= typos,
        _ if typos == 0 => false,
        (a, b) => [(&a[1..], b), (a, &b[1..]), (&a[1..], &b[1..])]
            .into_iter()
            .any(|(a, b)| within_typos(a, b, typos - 1)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_resembles_only_what_it_could_be_a_slip_for() {
        let gateway = "https://gate.example/mcp/wiki";
        let own_host = "https://wiki.example/mcp";
        for (asked, registered, expected) in [
            ("https://gate.example/mcp/wkii", gateway, true),
            ("https://gate.example/mcp/wik", gateway, true),
            ("http://gate.example/mcp/wiki", gateway, true),
            ("https://gate.example/mcp/wiki/sse", gateway, true),
            ("https://gate.example/mcp/wiki-of-hr", gateway, false),
            ("https://gate.example/mcp/payroll", gateway, false),
            ("https://wiki.example/v1/events", own_host, true),
            ("https://payroll.example/mcp", own_host, false),
        ] {
            assert_eq!(resembles(asked, registered, "https://gate.example"), expected, "{asked}");
        }
    }
}
