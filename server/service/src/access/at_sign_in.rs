//! What a sign-in does to a person's roles.

use sqlx::PgConnection;
use toolgate_types::{RoleId, ServerId, Time, UserId};

use super::{default_role, group_roles};
use crate::{
    Result,
    identity::authentication::{PendingLogin, SignedIn},
};

/// Gives the roles that the person's groups lead to, then the default role wherever they still have
/// none, and commits the sign-in.
pub(crate) async fn complete(pending: PendingLogin) -> Result<SignedIn> {
    let PendingLogin { mut db, signed_in, at } = pending;
    group_roles::apply(&mut db, signed_in.login.tenant_id, signed_in.login.user_id, at).await?;
    default_role::apply(&mut db, &signed_in.login, None, at).await?;
    db.commit().await?;
    Ok(signed_in)
}

/// A role that a sign-in would bring.
pub(crate) struct Expected {
    pub id: RoleId,
    pub name: String,
    /// The groups that lead to it. With none, it is the default role.
    pub groups: Vec<String>,
}

/// What a sign-in at the time `at` would bring on one server: the roles of the person's last known
/// groups, or else the default role if they hold none. With no user, it is a newcomer's.
pub(crate) async fn expected(
    db: &mut PgConnection,
    server: ServerId,
    user: Option<UserId>,
    at: Time,
) -> Result<Vec<Expected>> {
    let roles = sqlx::query_as!(
        Expected,
        r#"WITH by_groups AS (
               SELECT role_id, array_agg(DISTINCT group_name ORDER BY group_name) AS groups
               FROM group_matches WHERE user_id = $1 AND rs_id = $2 GROUP BY role_id
           ), due AS (
               SELECT * FROM by_groups
               UNION ALL
               SELECT default_role_id, '{}' FROM resource_server_access_policies
               WHERE rs_id = $2 AND enabled AND NOT EXISTS (SELECT FROM by_groups)
                 AND NOT EXISTS (SELECT FROM role_bindings b
                                 WHERE user_id = $1 AND rs_id = $2 AND binding_is_live(b, $3))
           )
           SELECT r.id, r.name, groups AS "groups!" FROM due JOIN roles r ON r.id = role_id
           WHERE NOT sign_in_gives_nothing($1, $2, $3) ORDER BY r.name"#,
        user.map(|id| id.0),
        server.0,
        at
    );
    Ok(roles.fetch_all(db).await?)
}
