//! Why clients failed to connect, for the admin of the server that they wanted.

use toolgate_types::{ConnectionEntry, Page, Paging, ServerId};
use uuid::Uuid;

use crate::{
    Admin, Result, Service,
    catalog::{servers::lookup_key, snapshot::Snapshot},
    oauth::{OauthError, Params},
    platform::{crypto::sha256, paging::Window},
};

const MAX_ENTRIES: i64 = 500;

/// What is known of a request that failed.
#[derive(Default)]
pub(crate) struct Attempt<'a> {
    pub server: Option<ServerId>,
    pub client_id: Option<&'a str>,
    pub params: Option<&'a Params>,
}

/// Writes a failed attempt to the log. If that fails too, the client still gets its original error.
pub(crate) async fn record(service: &Service, attempt: Attempt<'_>, error: &OauthError) {
    // The future is boxed, so that its size is not added to the futures of requests that succeed.
    let written = service.unless_database_away(Box::pin(write(service, attempt, error)));
    if let Err(problem) = written.await.flatten() {
        tracing::debug!(%problem, "a failed connection was not logged");
    }
}

/// Writes the entry for the server that the request, its grant or its client points to. Failing
/// those, it goes to the installation's server if there is only one.
async fn write(service: &Service, attempt: Attempt<'_>, error: &OauthError) -> Result<()> {
    let param = |name| attempt.params.and_then(|params| params.all(name).next());
    let client_id = attempt.client_id.map(|id| printable(id, 2_000));
    let servers = sqlx::query_scalar!(
        r#"WITH joined AS (
               SELECT j.rs_id, registration_type FROM server_clients j JOIN clients USING (client_id)
               WHERE client_id = $4 LIMIT 10
           ), live AS (SELECT id FROM resource_servers WHERE deleted_at IS NULL LIMIT 2)
           SELECT id AS "id!" FROM (
               SELECT 1 AS rank, $1::uuid AS id
               UNION ALL SELECT 2, id FROM resource_servers WHERE resource_key = $2 AND deleted_at IS NULL
               UNION ALL SELECT 3, rs_id FROM grants WHERE id = coalesce(
                   (SELECT grant_id FROM authorization_codes WHERE hash = $3),
                   (SELECT grant_id FROM refresh_tokens WHERE hash = $3))
               -- A metadata document's client is everybody's, so its servers say little.
               UNION ALL SELECT 4, rs_id FROM joined
                         WHERE registration_type <> 'cimd' OR (SELECT count(*) FROM joined) = 1
               UNION ALL SELECT 5, id FROM live WHERE (SELECT count(*) FROM live) = 1
           ) found WHERE id IS NOT NULL ORDER BY rank FETCH FIRST ROW WITH TIES"#,
        attempt.server.map(|id| id.0),
        param("resource").and_then(lookup_key),
        param("code").or(param("refresh_token")).map(sha256),
        client_id
    );
    for server in servers.fetch_all(service.pool()).await? {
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
            server,
            service.now(),
            client_id.as_deref().map(redact_client_id),
            client_id,
            error.error,
            printable(&error.error_description, 600),
            MAX_ENTRIES
        )
        .execute(service.pool())
        .await?;
    }
    Ok(())
}

fn printable(text: &str, length: usize) -> String {
    text.chars().filter(|c| !c.is_control()).take(length).collect()
}

/// Shortens a client id that could be a secret, since a client may mix up its id and its secret.
fn redact_client_id(client_id: &str) -> String {
    match url::Url::parse(client_id) {
        Ok(url) if url.has_host() => without_secrets(client_id),
        _ if client_id.len() < 32 || Uuid::try_parse(client_id).is_ok() => client_id.to_owned(),
        _ => format!("{}…", printable(client_id, 4)),
    }
}

/// Makes a URL safe to show in a message, by removing its user, password, query and fragment.
pub(crate) fn without_secrets(url: &str) -> String {
    let url = url.split(['?', '#']).next().unwrap_or_default();
    match (url.split_once("://"), url.rsplit_once('@')) {
        (Some((scheme, _)), Some((before, rest))) if before.matches('/').count() == 2 => {
            printable(&format!("{scheme}://{rest}"), 300)
        }
        _ => printable(url, 300),
    }
}

/// Lists a server's failed connections, newest first.
pub async fn list(admin: &Admin, id: ServerId, paging: &Paging) -> Result<Page<ConnectionEntry>> {
    let window = Window::<i64>::new(paging)?;
    let mut snapshot = Snapshot::take(admin, id).await?;
    let rows = sqlx::query!(
        "SELECT seq, at, client_id, client_name, error, cause FROM connection_log
         WHERE rs_id = $1 AND seq < $2 ORDER BY seq DESC LIMIT $3",
        id.0,
        window.after.unwrap_or(i64::MAX),
        window.rows()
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
            },
        )
    })))
}
