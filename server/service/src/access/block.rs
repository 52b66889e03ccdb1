//! A block keeps a person out of a server, whatever roles they hold and whatever is public.
//!
//! It is stored as a binding marked `is_block`, to a role that has no scopes, so that lists of
//! bindings show it. Decisions read the mark and not the role. Only an act that names the person
//! lifts it: unblocking them, removing that binding, or giving them a role by hand.

use std::collections::BTreeSet;

use serde_json::json;
use toolgate_types::{AfterExpiry, AuditAction, Problem, Role, RoleId, Server, UserId};

use super::{
    bindings::{self, Manual},
    roles,
};
use crate::{
    Result, catalog::transaction::ServerTransaction, identity::users, platform::input::Email,
};

/// Replaces the person's bindings with a block.
pub(super) async fn block(tx: &mut ServerTransaction, user: UserId) -> Result<()> {
    let email = users::find(&mut tx.db, tx.tenant, Some(user), None, tx.now).await?.email;
    let name = role_name(&tx.server);
    let known = roles::all(&mut tx.db, tx.server.id).await?;
    let role_id = match known.iter().find(|role| role.name.eq_ignore_ascii_case(&name)) {
        Some(role) if role.scopes.is_empty() => role.id,
        Some(_) => {
            return Err(Problem::conflict(format!(
                "The role {name} has scopes. Empty it, or rename it."
            )));
        }
        None => roles::insert(tx, &name).await?,
    };
    let added = bindings::write_manual(
        tx,
        &[Manual {
            user_id: user,
            role_id,
            expires_at: None,
            after_expiry: AfterExpiry::DefaultRole,
            note: None,
        }],
    )
    .await?;
    let removed = sqlx::query_scalar!(
        "DELETE FROM role_bindings b USING roles r
         WHERE r.id = b.role_id AND b.rs_id = $1 AND b.user_id = $2 AND r.id <> $3
         RETURNING r.name",
        tx.server.id.0,
        user.0,
        role_id.0
    );
    let removed = removed.fetch_all(&mut *tx.db).await?;
    if added > 0 || !removed.is_empty() {
        tx.audit(
            AuditAction::UserBlocked,
            json!({ "user_id": user, "email": email, "roles": removed }),
        )
        .await?;
    }
    Ok(())
}

/// Blocks an address before its owner has arrived, by making their account if there is none.
pub(super) async fn block_address(tx: &mut ServerTransaction, email: &str) -> Result<()> {
    let email = Email::parse(email)?;
    let wanted = BTreeSet::from([email.as_str().to_owned()]);
    let created = users::insert_missing(&mut tx.db, tx.tenant, &wanted, tx.now).await?;
    tx.require_may_add_people(&created)?;
    let user = users::find(&mut tx.db, tx.tenant, None, Some(email.as_str()), tx.now).await?;
    if !created.is_empty() {
        let detail = json!({ "user_id": user.id, "email": user.email, "admin": false });
        tx.audit(AuditAction::UserCreated, detail).await?;
    }
    block(tx, user.id).await
}

/// Lifts a person's block, if they have one. The roles that the block replaced do not come back.
pub(super) async fn unblock(tx: &mut ServerTransaction, user: UserId) -> Result<()> {
    let email = users::find(&mut tx.db, tx.tenant, Some(user), None, tx.now).await?.email;
    bindings::lock_users(&mut tx.db, &[user.0]).await?;
    // A row that an earlier version left beside another role is no block, and goes as well.
    let lifted = sqlx::query!(
        "DELETE FROM role_bindings b USING roles r
         WHERE r.id = b.role_id AND b.rs_id = $1 AND user_id = $2
           AND (is_block OR assignment_source = 'manual' AND lower(r.name) = $3
                AND NOT EXISTS (SELECT FROM role_scopes WHERE role_id = r.id))",
        tx.server.id.0,
        user.0,
        role_name(&tx.server)
    );
    if lifted.execute(&mut *tx.db).await?.rows_affected() > 0 {
        tx.audit(AuditAction::UserUnblocked, json!({ "user_id": user, "email": email })).await?;
    }
    Ok(())
}

/// Refuses to remove the binding that blocks a person, for an admin who did not ask to unblock them.
pub(super) async fn refuse_removal(
    tx: &mut ServerTransaction,
    user: UserId,
    role: Option<RoleId>,
) -> Result<()> {
    let held = bindings::of_user(tx, user).await?;
    let name = role_name(&tx.server);
    let mut removed = held.iter().filter(|it| role.is_none_or(|role| role == it.role_id));
    match removed.find(|it| it.blocked && it.role_name.eq_ignore_ascii_case(&name)) {
        Some(it) => Err(Problem::conflict(format!(
            "{} is blocked. To let them in, unblock them.",
            it.email
        ))),
        None => Ok(()),
    }
}

/// Refuses to change or delete a role through which people are blocked.
pub(super) async fn protect(tx: &mut ServerTransaction, role: &Role) -> Result<()> {
    let is_in_use = sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM role_bindings b
                          WHERE rs_id = $1 AND role_id = $2 AND binding_blocks(b, $3)) AS "used!""#,
        tx.server.id.0,
        role.id.0,
        tx.now
    );
    match is_in_use.fetch_one(&mut *tx.db).await? {
        true => Err(Problem::conflict(format!(
            "{} marks the people who are blocked, so it cannot be changed or deleted. To let \
             someone in, unblock them.",
            role.name
        ))),
        false => Ok(()),
    }
}

/// Whether this is the role that blocked people hold. A policy file leaves that role alone.
pub fn is_blocked_role(server: &Server, role: &Role) -> bool {
    role.scopes.is_empty() && role.name.eq_ignore_ascii_case(&role_name(server))
}

fn role_name(server: &Server) -> String {
    format!("{}:blocked", server.slug)
}
