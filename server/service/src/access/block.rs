//! Blocking keeps a person out of a server. Removing their roles is not enough, since their next
//! sign-in would bring the default role back.

use serde_json::json;
use toolgate_types::{AuditAction, Problem, Role, Server, UserId};

use super::{
    bindings::{self, Manual},
    roles,
};
use crate::{Result, catalog::transaction::ServerTransaction, identity::users};

/// Replaces the person's bindings with a manual one to a role that has no scopes.
pub(super) async fn block(tx: &mut ServerTransaction, user: UserId) -> Result<()> {
    let email = users::find(&mut tx.db, tx.tenant, Some(user), None).await?.email;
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
        &[Manual { user_id: user, role_id, expires_at: None, note: None }],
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

/// Whether this is the role that blocked people hold. A policy file leaves that role alone, because
/// deleting it would unblock them.
pub(crate) fn is_blocked_role(server: &Server, role: &Role) -> bool {
    role.scopes.is_empty() && role.name.eq_ignore_ascii_case(&role_name(server))
}

fn role_name(server: &Server) -> String {
    format!("{}:blocked", server.slug)
}
