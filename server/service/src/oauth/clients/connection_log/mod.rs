//! Why clients failed to connect, for the admins of the server that they wanted.
//!
//! A failure that points to a server is stored for that server. Any other is *unattributed*: it is
//! stored once for a tenant, and shown with each of its servers. The two kinds are trimmed apart, so
//! neither pushes out the other.

mod attribute;
mod redact;
mod throttle;
mod unattributed;

pub(crate) use redact::without_secrets;
use redact::{printable, redact_client_id};
use toolgate_types::{ConnectionEntry, Page, Paging, ServerId, TenantId};

use crate::{
    Result, Service, Staff,
    catalog::snapshot::Snapshot,
    oauth::{ClientRequest, ErrorCode, OauthError, Params},
    platform::paging::Window,
};

const MAX_ENTRIES: i64 = 500;
const MAX_CAUSE: usize = 600;

/// What is known of a request that failed.
#[derive(Clone, Copy, Default)]
pub(crate) struct Attempt<'a> {
    pub server: Option<ServerId>,
    /// The tenant of the person who is signed in.
    pub tenant: Option<TenantId>,
    pub client_id: Option<&'a str>,
    pub params: Option<&'a Params>,
    /// The URL that was called, if no server is there.
    pub unknown_url: Option<&'a str>,
}

impl<'a> Attempt<'a> {
    fn param(&self, name: &str) -> Option<&'a str> {
        self.params?.all(name).next()
    }

    /// The URL of the server that the client wanted, if it gave one.
    fn url(&self) -> Option<&'a str> {
        self.unknown_url.or(self.param("resource"))
    }

    /// The client id in a form that a query can take.
    fn client_id(&self) -> Option<String> {
        self.client_id.map(|id| printable(id, 2_000))
    }
}

/// Writes a failed attempt to the log. If that fails too, the client still gets its original error.
pub(crate) async fn record(service: &Service, attempt: Attempt<'_>, error: &OauthError) {
    // The future is boxed, so that its size is not added to the futures of requests that succeed.
    let written = service.unless_database_away(Box::pin(write(service, attempt, error)));
    if let Err(problem) = written.await.flatten() {
        tracing::debug!(%problem, "a failed connection was not logged");
    }
}

/// Writes the failure of a request that a client sent with no browser.
pub(crate) async fn record_request(service: &Service, request: &ClientRequest, error: &OauthError) {
    let client_id = request.claimed_client();
    let params = Some(&request.form);
    let attempt = Attempt { client_id: client_id.as_deref(), params, ..Attempt::default() };
    record(service, attempt, error).await;
}

/// Writes that a client looked for an MCP server at this path of Toolgate's, where there is none.
pub async fn record_unknown_path(service: &Service, path: &str) {
    let url = service.public_url().join(path);
    let cause =
        format!("No MCP server is at {}. Check the URL in the client.", without_secrets(&url));
    let attempt = Attempt { unknown_url: Some(&url), ..Attempt::default() };
    record(service, attempt, &ErrorCode::InvalidTarget.because(cause)).await;
}

async fn write(service: &Service, attempt: Attempt<'_>, error: &OauthError) -> Result<()> {
    let (deleted, live): (Vec<_>, Vec<_>) =
        attribute::servers(service, attempt).await?.into_iter().partition(|it| it.deleted);
    if live.is_empty() {
        let tenant = deleted.first().map(|server| server.tenant).or(attempt.tenant);
        return unattributed::write(service, Attempt { tenant, ..attempt }, error).await;
    }
    let client_id = attempt.client_id();
    for server in live {
        sqlx::query!(
            "WITH trimmed AS (
                 DELETE FROM connection_log WHERE seq IN (
                     SELECT seq FROM connection_log WHERE rs_id = $1 AND seq <= (
                         SELECT seq FROM connection_log WHERE rs_id = $1
                         ORDER BY seq DESC OFFSET $7::bigint - 1 LIMIT 1)
                     FOR UPDATE SKIP LOCKED)
             )
             INSERT INTO connection_log (rs_id, at, client_id, client_name, error, cause)
             VALUES ($1, $2, $3,
                     (SELECT client_name FROM clients
                      WHERE client_id = $4 AND (rs_id IS NULL OR rs_id = $1)),
                     $5, $6)",
            server.id.0,
            service.now(),
            client_id.as_deref().map(redact_client_id),
            client_id,
            error.error,
            printable(&error.error_description, MAX_CAUSE),
            MAX_ENTRIES
        )
        .execute(service.pool())
        .await?;
    }
    Ok(())
}

/// Lists a server's failed connections, newest first. Its tenant's unattributed ones are among them,
/// from the time when the server was registered.
pub async fn list(staff: &Staff, id: ServerId, paging: &Paging) -> Result<Page<ConnectionEntry>> {
    let window = Window::<i64>::new(paging)?;
    let mut snapshot = Snapshot::at_door(staff, id).await?;
    let rows = sqlx::query!(
        r#"SELECT seq, at, client_id, client_name, error, cause, rs_id IS NULL AS "unattributed!"
           FROM connection_log
           WHERE seq < $2 AND (rs_id = $1 OR (
               tenant_id = $4 AND at >= (SELECT created_at FROM resource_servers WHERE id = $1)))
           ORDER BY seq DESC LIMIT $3"#,
        id.0,
        window.after.unwrap_or(i64::MAX),
        window.rows(),
        // A failure that names no server may speak of one that an owner must not see.
        staff.rights().reads_all().then(|| staff.tenant().0)
    );
    Ok(window.page(rows.fetch_all(&mut *snapshot.db).await?.into_iter().map(|row| {
        (
            row.seq,
            ConnectionEntry {
                at: row.at,
                client_id: row.client_id,
                client_name: row.client_name,
                error: row.error,
                cause: row.cause,
                unattributed: row.unattributed,
            },
        )
    })))
}
