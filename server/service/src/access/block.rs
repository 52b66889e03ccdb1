//! Keeping someone out, where removing their role would only bring the default one back.

use serde_json::json;
use toolgate_types::{Problem, Role, Server, UserId};

use super::{
    bindings::{self, Manual},
    roles,
};
use crate::{Result, catalog::transaction::Change, identity::users};

/// Replaces the person's bindings with a manual one to a role that has no scopes.
pub(super) async fn block(change: &mut Change, user: UserId) -> Result<()> {
    let email = users::find(&mut change.db, change.tenant, Some(user), None).await?.email;
    let name = role_name(&change.server);
    let known = roles::all(&mut change.db, change.server.id).await?;
    let role_id = match known.iter().find(|role| role.name.eq_ignore_ascii_case(&name)) {
        Some(role) if role.scopes.is_empty() => role.id,
        Some(_) => {
            return Err(Problem::conflict(format!(
                "The role {name} has scopes. Empty it, or rename it."
            )));
        }
        None => roles::insert(change, &name).await?,
    };
    let added = bindings::write_manual(
        change,
        &[Manual { user_id: user, role_id, expires_at: None, note: None }],
    )
    .await?;
    let removed = sqlx::query_scalar!(
        "DELETE FROM role_bindings b USING roles r
         WHERE r.id = b.role_id AND b.rs_id = $1 AND b.user_id = $2 AND r.id <> $3
         RETURNING r.name",
        change.server.id.0,
        user.0,
        role_id.0
    );
    let removed = removed.fetch_all(&mut *change.db).await?;
    if added > 0 || !removed.is_empty() {
        change
            .audit("user.blocked", json!({ "user_id": user, "email": email, "roles": removed }))
            .await?;
    }
    Ok(())
}

/// The role that blocking makes. A policy file leaves it alone, or applying one would unblock people.
pub(crate) fn is_its_role(server: &Server, role: &Role) -> bool {
    role.scopes.is_empty() && role.name.eq_ignore_ascii_case(&role_name(server))
}

fn role_name(server: &Server) -> String {
    format!("{}:blocked", server.slug)
}
