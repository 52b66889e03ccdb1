//! Offboarding ends all that a person has, and says what that was.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Offboarding, Time, User, UserId};

use super::reach;
use crate::{
    Admin, Result,
    access::{self, bindings},
    identity::{
        authentication::{Actor, lockout},
        ended_connections, groups,
        users::{self, DisabledBy},
    },
};

/// The account stays, disabled and with its blocks, so that a single sign-on makes no new one.
pub async fn offboard(admin: &Admin, id: UserId, dry_run: bool) -> Result<Offboarding> {
    let now = admin.service().now();
    let mut db = lockout::begin(admin.actor()).await?;
    let user = users::lock(&mut db, admin.tenant(), id, now).await?;
    let ended = end_all(&mut db, admin.actor(), &user, DisabledBy::Admin).await?;
    match dry_run {
        true => db.rollback().await?,
        false => db.commit().await?,
    }
    ended_connections::revoke_soon(admin.service());
    Ok(ended)
}

/// Does the work of [`offboard`]. The tenant's row and the user's must be locked.
pub(in crate::workflows) async fn end_all(
    db: &mut PgConnection,
    actor: Actor<'_>,
    user: &User,
    voice: DisabledBy,
) -> Result<Offboarding> {
    let ended = holdings(db, user, actor.service.now()).await?;
    users::retire(db, actor, user, voice).await?;
    access::groups::leave_all(db, user.id).await?;
    bindings::remove_everywhere(db, user.id, true).await?;
    if ended != Offboarding::default() {
        let detail = json!({ "user_id": user.id, "email": user.email, "ended": ended });
        actor.audit(db, AuditAction::UserOffboarded, detail).await?;
    }
    Ok(ended)
}

async fn holdings(db: &mut PgConnection, user: &User, now: Time) -> Result<Offboarding> {
    let row = sqlx::query!(
        r#"SELECT ARRAY(SELECT r.name || ' on ' || s.name FROM role_bindings b
                        JOIN roles r ON r.id = b.role_id JOIN resource_servers s ON s.id = b.rs_id
                        WHERE user_id = $1 AND binding_is_live(b, $2) AND NOT is_block
                          AND deleted_at IS NULL ORDER BY 1) AS "roles!",
                  ARRAY(SELECT DISTINCT c.client_name || ' on ' || s.name FROM grants g
                        JOIN clients c USING (client_id) JOIN resource_servers s ON s.id = g.rs_id
                        WHERE user_id = $1 AND grant_is_live(g, $2) AND deleted_at IS NULL
                        ORDER BY 1) AS "clients!",
                  ARRAY(SELECT name FROM api_keys WHERE user_id = $1 AND expires_at > $2 ORDER BY 1) AS "keys!",
                  (SELECT count(*) FROM logins WHERE user_id = $1 AND expires_at > $2) AS "logins!""#,
        user.id.0,
        now
    );
    let row = row.fetch_one(&mut *db).await?;
    Ok(Offboarding {
        was_enabled: !user.disabled,
        admin: user.admin,
        auditor: user.auditor,
        roles: row.roles,
        groups: groups::of_user(db, user.id, now).await?.into_iter().map(|it| it.name).collect(),
        owned: reach::owned(db, user.id, now).await?.into_iter().map(|it| it.name).collect(),
        clients: row.clients,
        connections: reach::connections(db, user.id, now)
            .await?
            .into_iter()
            .map(|it| it.name)
            .collect(),
        api_keys: row.keys,
        logins: row.logins,
    })
}
