//! A binding gives one role to one person, for good or until it expires.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AssignmentMetadata, AssignmentSource, AuditAction, Binding, NewBinding, Page, Paging, Problem,
    RoleId, Search, ServerId, Time, UserId,
};
use uuid::Uuid;

use super::roles;
use crate::{
    Admin, Result,
    catalog::{snapshot::Snapshot, transaction::ServerTransaction},
    identity::users,
    platform::{input, paging::Window},
};

/// Lists a server's bindings in the order of their email addresses, expired ones included.
pub async fn list(
    admin: &Admin,
    id: ServerId,
    search: &Search,
    paging: &Paging,
) -> Result<Page<Binding>> {
    let window = Window::<(String, Uuid)>::new(paging)?;
    let (email, role) = window.after.clone().unwrap_or_default();
    let mut snapshot = Snapshot::take(admin, id).await?;
    let rows = sqlx::query!(
        "SELECT b.user_id, u.email, b.role_id, r.name, b.assignment_source, b.assignment_metadata,
                b.expires_at
         FROM role_bindings b JOIN users u ON u.id = b.user_id JOIN roles r ON r.id = b.role_id
         WHERE b.rs_id = $1 AND u.tenant_id = $2 AND u.email >= $3
           AND (u.email > $3 OR b.role_id > $4)
           AND (strpos(u.email, $5) > 0 OR strpos(lower(r.name), $5) > 0)
         ORDER BY u.email, b.role_id LIMIT $6",
        id.0,
        admin.tenant().0,
        email,
        role,
        search.text().to_lowercase(),
        window.rows()
    );
    Ok(window.page(rows.fetch_all(&mut *snapshot.db).await?.into_iter().map(|row| {
        let key = (row.email.clone(), row.role_id.0);
        let binding = Binding {
            user_id: row.user_id,
            email: row.email,
            role_id: row.role_id,
            role_name: row.name,
            assignment_source: row.assignment_source,
            assignment_metadata: row.assignment_metadata.0,
            expires_at: row.expires_at,
        };
        (key, binding)
    })))
}

/// Gives a person a role. If they have a binding to it already, that binding becomes manual and
/// takes the new expiry and note.
pub async fn create(admin: &Admin, id: ServerId, new: NewBinding) -> Result<Binding> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    let note = Some(input::prose("note", &new.note.unwrap_or_default())?).filter(|n| !n.is_empty());
    let expires_at = new.expires_at.map(|at| expiry(at, tx.now)).transpose()?;
    let role = roles::find(&mut tx, new.role_id).await?;
    let user = users::find(&mut tx.db, tx.tenant, new.user_id, new.email.as_deref()).await?;

    let manual = Manual { user_id: user.id, role_id: role.id, expires_at, note };
    let detail = json!({
        "user_id": user.id, "email": user.email, "role": role.name,
        "expires_at": expires_at, "note": manual.note,
    });
    if write_manual(&mut tx, &[manual]).await? > 0 {
        tx.audit(AuditAction::BindingCreated, detail).await?;
    }
    let metadata = sqlx::query_scalar!(
        "SELECT assignment_metadata FROM role_bindings WHERE user_id = $1 AND role_id = $2",
        user.id.0,
        role.id.0
    );
    let assignment_metadata = metadata.fetch_one(&mut *tx.db).await?.0;
    tx.commit().await?;
    Ok(Binding {
        user_id: user.id,
        email: user.email,
        role_id: role.id,
        role_name: role.name,
        assignment_source: AssignmentSource::Manual,
        assignment_metadata,
        expires_at,
    })
}

fn expiry(at: Time, now: Time) -> Result<Time> {
    if at <= now {
        return Err(Problem::invalid("expires_at", "must lie in the future, or be left out."));
    }
    input::time("expires_at", at)
}

/// A binding that an admin makes, as opposed to one from the default role or a group rule.
#[derive(serde::Serialize)]
pub(crate) struct Manual {
    pub user_id: UserId,
    pub role_id: RoleId,
    pub expires_at: Option<Time>,
    pub note: Option<String>,
}

/// Inserts or overwrites manual bindings, and returns how many were new or different.
pub(crate) async fn write_manual(tx: &mut ServerTransaction, bindings: &[Manual]) -> Result<u64> {
    let users: Vec<_> = bindings.iter().map(|binding| binding.user_id.0).collect();
    lock_users(&mut tx.db, &users).await?;
    let metadata = AssignmentMetadata::new(tx.now, tx.actor);
    let written = sqlx::query!(
        "INSERT INTO role_bindings AS b
             (tenant_id, rs_id, user_id, role_id, assignment_source, assignment_metadata, expires_at)
         SELECT $1, $2, user_id, role_id, 'manual',
                $3::jsonb || jsonb_strip_nulls(jsonb_build_object('note', note)), expires_at
         FROM json_to_recordset($4::text::json)
             AS new (user_id uuid, role_id uuid, expires_at timestamptz, note text)
         ON CONFLICT (user_id, rs_id, role_id) DO UPDATE
         SET assignment_source = 'manual', assignment_metadata = excluded.assignment_metadata,
             expires_at = excluded.expires_at
         WHERE (b.assignment_source, b.expires_at, b.assignment_metadata->>'note') IS DISTINCT FROM
               ('manual', excluded.expires_at, excluded.assignment_metadata->>'note')",
        tx.tenant.0,
        tx.server.id.0,
        json!(metadata),
        serde_json::to_string(bindings).map_err(Problem::internal)?
    );
    Ok(written.execute(&mut *tx.db).await?.rows_affected())
}

/// Removes one of a user's roles on this server, or all of them.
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
    let removed = sqlx::query_scalar!(
        "DELETE FROM role_bindings b USING roles r
         WHERE r.id = b.role_id AND b.rs_id = $1 AND b.user_id = $2 AND r.id = coalesce($3, r.id)
         RETURNING r.name",
        tx.server.id.0,
        user.0,
        role.map(|id| id.0)
    );
    let removed = removed.fetch_all(&mut *tx.db).await?;
    if removed.is_empty() {
        return Ok(());
    }
    note_removal(tx, &[user.0]).await?;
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
