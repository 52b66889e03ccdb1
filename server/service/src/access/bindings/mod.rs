//! A binding gives one role to one person, for good or until it expires.

mod give;
mod read;

pub use give::{create, create_as_shown, preview};
pub(super) use read::{Filter, select};
pub use read::{list, of_address};
use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AfterExpiry, AssignmentMetadata, AuditAction, Problem, RoleId, Time, UserId};
use uuid::Uuid;

use super::{block, roles};
use crate::{Result, catalog::transaction::ServerTransaction, identity::users};

/// A binding that an admin makes, as opposed to one from the default role or a group rule.
#[derive(serde::Serialize)]
pub(crate) struct Manual {
    pub user_id: UserId,
    pub role_id: RoleId,
    pub expires_at: Option<Time>,
    pub after_expiry: AfterExpiry,
    pub note: Option<String>,
}

/// Inserts or overwrites manual bindings, and returns how many were new or different. One to the
/// role of blocked people is a block. No block is lifted here.
pub(crate) async fn write_manual(tx: &mut ServerTransaction, bindings: &[Manual]) -> Result<u64> {
    let users: Vec<_> = bindings.iter().map(|binding| binding.user_id.0).collect();
    lock_users(&mut tx.db, &users).await?;
    let metadata = AssignmentMetadata::new(tx.now, tx.actor);
    let known = roles::all(&mut tx.db, tx.server.id).await?;
    let blocking = known.iter().find(|role| block::is_blocked_role(&tx.server, role));
    let written = sqlx::query!(
        "INSERT INTO role_bindings AS b (tenant_id, rs_id, user_id, role_id, assignment_source,
                                         assignment_metadata, expires_at, after_expiry, is_block)
         SELECT $1, $2, user_id, role_id, 'manual',
                $3::jsonb || jsonb_strip_nulls(jsonb_build_object('note', note)), expires_at,
                after_expiry, role_id IS NOT DISTINCT FROM $5
         FROM json_to_recordset($4::text::json) AS new
             (user_id uuid, role_id uuid, expires_at timestamptz, after_expiry text, note text)
         ON CONFLICT (user_id, rs_id, role_id) DO UPDATE
         SET assignment_source = 'manual', assignment_metadata = excluded.assignment_metadata,
             expires_at = excluded.expires_at, after_expiry = excluded.after_expiry,
             is_block = excluded.is_block
         WHERE (b.assignment_source, b.expires_at, b.after_expiry, b.is_block,
                b.assignment_metadata->>'note') IS DISTINCT FROM
               ('manual', excluded.expires_at, excluded.after_expiry, excluded.is_block,
                excluded.assignment_metadata->>'note')",
        tx.tenant.0,
        tx.server.id.0,
        json!(metadata),
        serde_json::to_string(bindings).map_err(Problem::internal)?,
        blocking.map(|role| role.id.0)
    );
    let written = written.execute(&mut *tx.db).await?.rows_affected();
    end_default_role_with_the_rest(tx, &users).await?;
    Ok(written)
}

/// Someone who signed in before they were given a temporary role holds the default role too. If no
/// access is to follow the temporary role, the default role must end with it.
async fn end_default_role_with_the_rest(tx: &mut ServerTransaction, users: &[Uuid]) -> Result<()> {
    sqlx::query!(
        "WITH due AS (
             SELECT id, (SELECT max(expires_at) FROM role_bindings
                         WHERE user_id = id AND rs_id = $1 AND assignment_source = 'manual'
                           AND after_expiry = 'no_access') AS ends_at
             FROM (SELECT DISTINCT unnest($2::uuid[]) AS id) people
         )
         UPDATE role_bindings b
         SET expires_at = CASE WHEN binding_is_live(b, $3) THEN ends_at ELSE expires_at END,
             after_expiry = CASE WHEN ends_at IS NULL THEN 'default_role' ELSE 'no_access' END
         FROM due
         WHERE user_id = due.id AND rs_id = $1 AND assignment_source = 'default_policy'
           AND expires_at IS DISTINCT FROM ends_at",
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
pub(super) async fn keep_no_access(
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
        json!(AssignmentMetadata { note, ..AssignmentMetadata::new(tx.now, tx.actor) }),
        tx.now
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(())
}

/// Removes one of a user's roles on this server, or all of them. A block goes with its role.
pub(super) async fn remove(
    tx: &mut ServerTransaction,
    user: UserId,
    role: Option<RoleId>,
) -> Result<()> {
    let email = users::find(&mut tx.db, tx.tenant, Some(user), None).await?.email;
    if let Some(role) = role {
        roles::find(tx, role).await?;
    }
    lock_users(&mut tx.db, &[user.0]).await?;
    let removed = sqlx::query!(
        r#"DELETE FROM role_bindings b USING roles r
           WHERE r.id = b.role_id AND b.rs_id = $1 AND b.user_id = $2 AND r.id = coalesce($3, r.id)
           RETURNING r.name, binding_blocks(b, $4) AS "blocks!""#,
        tx.server.id.0,
        user.0,
        role.map(|id| id.0),
        tx.now
    );
    let removed = removed.fetch_all(&mut *tx.db).await?;
    if removed.is_empty() {
        return Ok(());
    }
    note_removal(tx, &[user.0]).await?;
    if removed.iter().any(|binding| binding.blocks) {
        tx.audit(AuditAction::UserUnblocked, json!({ "user_id": user, "email": email })).await?;
    }
    let removed = Vec::from_iter(removed.into_iter().map(|binding| binding.name));
    tx.audit(
        AuditAction::BindingRemoved,
        json!({ "user_id": user, "email": email, "roles": removed }),
    )
    .await
}

/// Records that these users lost a binding, so that the logins which they have now do not bring the
/// default role back. A later sign-in can.
pub(crate) async fn note_removal(tx: &mut ServerTransaction, users: &[Uuid]) -> Result<()> {
    lock_users(&mut tx.db, users).await?;
    sqlx::query!(
        "INSERT INTO binding_removals (tenant_id, rs_id, user_id, sign_in_count)
         SELECT tenant_id, $1, id, sign_in_count FROM users WHERE id = ANY($2)
         ON CONFLICT (user_id, rs_id) DO UPDATE SET sign_in_count = excluded.sign_in_count",
        tx.server.id.0,
        users
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(())
}

/// Locks the users' rows, in the order of their ids. Any code that changes a user's bindings must
/// hold this lock. If it also locks the server, it must lock the server first.
pub(crate) async fn lock_users(db: &mut PgConnection, users: &[Uuid]) -> Result<()> {
    sqlx::query!(
        "SELECT count(*) FROM (SELECT FROM users WHERE id = ANY($1) ORDER BY id FOR NO KEY UPDATE) u",
        users
    )
    .fetch_one(db)
    .await?;
    Ok(())
}
