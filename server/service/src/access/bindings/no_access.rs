//! Keeps the promise that no access follows a temporary role, whatever else happens to its holder.

use chrono::TimeDelta;
use serde_json::json;
use toolgate_types::{AssignmentMetadata, RoleId, Time};
use uuid::Uuid;

use crate::{Result, catalog::transaction::ServerTransaction};

/// Someone who signed in before they were given a temporary role holds the default role too. If no
/// access is to follow the temporary role, the default role must end with it.
pub(super) async fn end_default_role_with_the_rest(
    tx: &mut ServerTransaction,
    users: &[Uuid],
) -> Result<()> {
    sqlx::query!(
        "WITH closing AS (
             SELECT id, max(expires_at) FILTER (WHERE binding_is_live(b, $3)) AS ends_at,
                    count(expires_at) AS dated
             FROM (SELECT DISTINCT unnest($2::uuid[]) AS id) people
             LEFT JOIN role_bindings b ON user_id = id AND rs_id = $1
                 AND assignment_source = 'manual' AND after_expiry = 'no_access'
             GROUP BY id
         )
         UPDATE role_bindings b
         SET expires_at = CASE WHEN binding_is_live(b, $3) THEN ends_at ELSE expires_at END,
             after_expiry = CASE WHEN ends_at IS NULL THEN 'default_role' ELSE 'no_access' END
         FROM closing
         WHERE user_id = closing.id AND rs_id = $1 AND assignment_source = 'default_policy'
           AND expires_at IS DISTINCT FROM ends_at AND (ends_at IS NOT NULL OR dated = 0)",
        tx.server.id.0,
        users,
        tx.now
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(())
}

/// Deleting a role deletes its bindings, and must not let in those whom no access was to follow. So
/// each of them is left an ended binding to the default role, unless they hold that already.
pub(crate) async fn keep_no_access(
    tx: &mut ServerTransaction,
    role: RoleId,
    name: &str,
) -> Result<()> {
    let note = Some(format!("Held {name}, which was deleted."));
    sqlx::query!(
        "INSERT INTO role_bindings (tenant_id, rs_id, user_id, role_id, assignment_source,
                                            assignment_metadata, expires_at, after_expiry)
         SELECT tenant_id, rs_id, user_id, default_role_id, 'manual', $3, least(expires_at, $4), 'no_access'
         FROM role_bindings JOIN resource_server_access_policies USING (rs_id)
         WHERE rs_id = $1 AND role_id = $2 AND after_expiry = 'no_access' AND expires_at IS NOT NULL
         ON CONFLICT (user_id, rs_id, role_id) DO UPDATE SET after_expiry = 'no_access'",
        tx.server.id.0,
        role.0,
        json!(AssignmentMetadata { note, ..AssignmentMetadata::new(tx.now, tx.actor) }), ended_now(tx.now)
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(())
}

/// The end to store for a binding that ends at once. It lies a minute back, so that a node whose
/// clock is behind does not take the binding for live.
pub(super) fn ended_now(now: Time) -> Time {
    now - TimeDelta::minutes(1)
}
