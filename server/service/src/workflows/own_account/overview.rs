//! All that the account page shows.

use toolgate_types::Account;

use super::{Reader, clients, portals, servers};
use crate::{
    Member, Result,
    access::{default_role, requests},
    catalog,
    identity::{authentication, groups, users},
};

pub async fn overview(member: &Member) -> Result<Account> {
    let login = &member.login;
    let mut db = member.service.pool().begin().await?;
    let user =
        users::find(&mut db, login.tenant_id, Some(login.user_id), None, member.service.now())
            .await?;
    let row = sqlx::query!(
        r#"SELECT (SELECT label FROM providers WHERE tenant_id = $1) AS provider,
                  (SELECT count(*) FROM recovery_codes WHERE user_id = $2) AS "codes!""#,
        login.tenant_id.0,
        login.user_id.0
    );
    let row = row.fetch_one(&mut *db).await?;
    let uses_password = authentication::uses_password(&mut db, user.id).await?;
    let linked = user.identity.as_ref().is_some_and(|identity| identity.current);
    let groups_give_roles = linked && groups::give_roles(&mut db, login.tenant_id).await?;
    let connections =
        clients::list(&mut db, login.tenant_id, user.id, member.service.now(), Reader::Themselves)
            .await?;
    // Connecting a client gives a default role that was switched on since the sign-in. To show what
    // that brings, the roles are given here, and rolled back.
    default_role::apply(&mut db, login, None, member.service.now()).await?;
    let (servers, closed_servers) = servers::list(member, &mut db).await?;
    let upstream_connections = catalog::connections::own(member, &mut db).await?;
    let portals = portals::list(member, &mut db, &servers).await?;
    let requestable_servers = requests::requestable(member, &mut db).await?;
    db.rollback().await?;
    Ok(Account {
        email: user.email,
        expires_at: user.expires_at,
        uses_password,
        totp_enabled: user.totp_enabled,
        recovery_codes_left: row.codes,
        provider: row.provider,
        linked,
        identity: user.identity,
        groups_give_roles,
        portals,
        servers,
        closed_servers,
        requestable_servers,
        connections,
        upstream_connections,
    })
}
