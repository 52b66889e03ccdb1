//! A binding gives one role to one person, for good or until it expires.

mod give;
mod no_access;
mod read;

pub use give::{create, create_as_shown, preview};
pub(super) use give::{expiry, give};
pub(super) use no_access::keep_no_access;
pub(crate) use read::{Filter, of_user, select};
pub use read::{list, of_address, of_people};

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AfterExpiry, AssignmentMetadata, AuditAction, Binding, Problem, RoleId, ServerId, Time, UserId,
};
use uuid::Uuid;

use self::no_access::{end_default_role_with_the_rest, ended_now};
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
    if lock_users(&mut tx.db, &users).await?.any_deleted {
        return Err(Problem::conflict("Someone was deleted meanwhile. Nothing was changed."));
    }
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

/// Removes one of a user's roles on this server, or all of them. A block goes with its role.
pub(super) async fn remove(
    tx: &mut ServerTransaction,
    user: UserId,
    role: Option<RoleId>,
) -> Result<()> {
    let email = users::find(&mut tx.db, tx.tenant, Some(user), None, tx.now).await?.email;
    if let Some(role) = role {
        roles::find(tx, role).await?;
    }
    lock_users(&mut tx.db, &[user.0]).await?;
    let held = of_user(tx, user).await?;
    let taken = Vec::from_iter(held.iter().filter(|it| role.is_none_or(|role| it.role_id == role)));
    if taken.is_empty() {
        return Ok(());
    }
    take_away(tx, &Vec::from_iter(taken.iter().map(|it| (user, it.role_id)))).await?;
    let is_blocked = |bindings: &[Binding]| bindings.iter().any(|binding| binding.blocked);
    if is_blocked(&held) && !is_blocked(&of_user(tx, user).await?) {
        tx.audit(AuditAction::UserUnblocked, json!({ "user_id": user, "email": email })).await?;
    }
    let removed = Vec::from_iter(taken.iter().map(|binding| &binding.role_name));
    tx.audit(
        AuditAction::BindingRemoved,
        json!({ "user_id": user, "email": email, "roles": removed }),
    )
    .await
}

/// Takes roles from people. A binding that no access was to follow ends now and stays, since to
/// delete it would bring the default role for good. Once it has ended, it is deleted like any other.
pub(crate) async fn take_away(
    tx: &mut ServerTransaction,
    taken: &[(UserId, RoleId)],
) -> Result<()> {
    let (users, roles): (Vec<_>, Vec<_>) =
        taken.iter().map(|(user, role)| (user.0, role.0)).unzip();
    note_removal(tx, &users).await?;
    sqlx::query!(
        "WITH taken AS (
             SELECT user_id, role_id,
                    after_expiry = 'no_access' AND expires_at > $5 AND NOT is_block AS stays
             FROM role_bindings JOIN unnest($2::uuid[], $3::uuid[]) AS named (user_id, role_id)
                 USING (user_id, role_id)
             WHERE rs_id = $1
         ), ended AS (
             UPDATE role_bindings b SET expires_at = $4 FROM taken
             WHERE rs_id = $1 AND b.user_id = taken.user_id AND b.role_id = taken.role_id AND stays
         )
         DELETE FROM role_bindings b USING taken
         WHERE rs_id = $1 AND b.user_id = taken.user_id AND b.role_id = taken.role_id
           AND stays IS NOT TRUE",
        tx.server.id.0,
        &users,
        &roles,
        ended_now(tx.now),
        tx.now
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(())
}

/// Takes every role from a person, and returns the roles' names. With `keeps_blocks`, they stay
/// blocked wherever they are. The caller must have locked the user's row.
pub(crate) async fn remove_everywhere(
    db: &mut PgConnection,
    user: UserId,
    keeps_blocks: bool,
) -> Result<Vec<String>> {
    let roles = sqlx::query_scalar!(
        "WITH removed AS (
             DELETE FROM role_bindings WHERE user_id = $1 AND NOT (is_block AND $2) RETURNING role_id)
         SELECT name FROM removed JOIN roles ON id = role_id ORDER BY name",
        user.0,
        keeps_blocks
    );
    Ok(roles.fetch_all(db).await?)
}

/// Records that these users lost a binding, so that the logins which they have now do not bring the
/// default role back. A later sign-in can.
pub(crate) async fn note_removal(tx: &mut ServerTransaction, users: &[Uuid]) -> Result<()> {
    lock_users(&mut tx.db, users).await?;
    note_removal_on(&mut tx.db, tx.server.id, users).await
}

/// Like [`note_removal`], for a caller who has locked the users' rows.
pub(super) async fn note_removal_on(
    db: &mut PgConnection,
    server: ServerId,
    users: &[Uuid],
) -> Result<()> {
    sqlx::query!(
        "INSERT INTO binding_removals (tenant_id, rs_id, user_id, sign_in_count)
         SELECT tenant_id, $1, id, sign_in_count FROM users WHERE id = ANY($2)
         ON CONFLICT (user_id, rs_id) DO UPDATE SET sign_in_count = excluded.sign_in_count",
        server.0,
        users
    )
    .execute(db)
    .await?;
    Ok(())
}

/// What [`lock_users`] found once it had the locks.
pub(crate) struct Locked {
    any_deleted: bool,
}

/// Locks the users' rows, in the order of their ids. Any code that changes a user's bindings must
/// hold this lock. If it also locks the server, it must lock the server first.
pub(crate) async fn lock_users(db: &mut PgConnection, users: &[Uuid]) -> Result<Locked> {
    let locked = sqlx::query_as!(
        Locked,
        r#"SELECT count(deleted_at) > 0 AS "any_deleted!"
           FROM (SELECT deleted_at FROM users WHERE id = ANY($1) ORDER BY id FOR NO KEY UPDATE) u"#,
        users
    );
    Ok(locked.fetch_one(db).await?)
}
