//! A person asks for a role for a while, and someone who manages the application answers.

mod answer;
pub mod form;
mod menu;
mod read;

pub use answer::{approve, deny, withdraw};
use chrono::TimeDelta;
pub(crate) use menu::Menu;
pub use read::list;
pub(crate) use read::part;
use sqlx::PgConnection;
use toolgate_types::{RequestableServer, Server};
use url::form_urlencoded::Serializer;

use crate::{Member, Result, Service};

/// The longest that a role can be asked for.
const MAX_LENGTH: TimeDelta = TimeDelta::days(90);
/// How long a request waits for its answer.
const LIFETIME: TimeDelta = TimeDelta::days(14);
/// How long it is listed after that. The audit log keeps it for good.
const KEPT: TimeDelta = TimeDelta::days(90);

/// The path of the form, unless the application takes no requests. `wishes` may name the `tool`, a
/// `scope` and the `client` that were denied.
pub(crate) fn path(server: &Server, wishes: &[(&str, &str)]) -> Option<String> {
    server.access_requests.then(|| path_at(&server.slug, wishes))
}

fn path_at(slug: &str, wishes: &[(&str, &str)]) -> String {
    let query = Serializer::new(String::new()).extend_pairs(wishes).finish();
    format!("/request/{slug}{}{query}", if query.is_empty() { "" } else { "?" })
}

/// The applications on which a role would open a tool that the person cannot call, or not for long.
pub(crate) async fn requestable(
    member: &Member,
    db: &mut PgConnection,
) -> Result<Vec<RequestableServer>> {
    let rows = sqlx::query!(
        "SELECT name, slug FROM resource_servers s
         WHERE tenant_id = $1 AND deleted_at IS NULL AND access_requests AND state = 'ready'
           AND NOT is_blocked($2, id, $3) AND EXISTS (
               SELECT FROM tool_scopes m JOIN role_scopes USING (rs_id, scope_id) JOIN tools t ON t.id = tool_id
               WHERE m.rs_id = s.id AND NOT is_public AND NOT missing AND NOT EXISTS (
                   SELECT FROM role_bindings b JOIN role_scopes USING (rs_id, role_id)
                   JOIN tool_scopes USING (rs_id, scope_id)
                   WHERE user_id = $2 AND rs_id = s.id AND tool_id = t.id AND binding_is_live(b, $4)))
         ORDER BY lower(name)",
        member.login.tenant_id.0,
        member.id().0,
        member.service().now(),
        member.service().now() + MAX_LENGTH
    );
    let rows = rows.fetch_all(db).await?.into_iter();
    Ok(rows
        .map(|row| RequestableServer { name: row.name, path: path_at(&row.slug, &[]) })
        .collect())
}

pub(crate) async fn prune(service: &Service) -> Result<()> {
    sqlx::query!("DELETE FROM access_requests WHERE open_until < $1", service.now() - KEPT)
        .execute(service.pool())
        .await?;
    Ok(())
}
