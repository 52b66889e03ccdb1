//! Lists groups, their members, and what they give. A claim that is too old to be believed makes
//! nobody a member.

use sqlx::PgConnection;
use toolgate_types::{
    Group, GroupId, GroupMember, GroupReport, GroupRole, Membership, Page, Paging, Search,
    ServerName, Time, UserId,
};

use super::StoredGroup;
use crate::{Auditor, Result, Staff, platform::paging::Window};

/// Lists the groups by name. An owner needs these names to give a group a role.
pub async fn list(staff: &Staff, search: &Search, paging: &Paging) -> Result<Page<Group>> {
    let window = Window::<(String, GroupId)>::new(paging)?;
    let (after_name, after_id) = window.after.clone().unzip();
    let groups = sqlx::query_as!(
        Group,
        r#"SELECT id, name, source, (SELECT count(DISTINCT user_id) FROM memberships
                                     WHERE group_id = g.id AND known_until > $6) AS "member_count!"
           FROM groups g WHERE tenant_id = $1 AND strpos(lower(name), lower($2)) > 0
             AND ($3::text IS NULL OR (lower(name), id) > (lower($3), $4))
           ORDER BY lower(name), id LIMIT $5"#,
        staff.tenant().0,
        search.text(),
        after_name,
        after_id.map(|id| id.0),
        window.rows(),
        staff.service().now()
    );
    let groups = groups.fetch_all(staff.pool()).await?.into_iter();
    Ok(window.page(groups.map(|group| ((group.name.clone(), group.id), group))))
}

pub async fn get(auditor: &Auditor, id: GroupId) -> Result<GroupReport> {
    let mut db = auditor.pool().acquire().await?;
    let StoredGroup { name, source, .. } = StoredGroup::find(&mut db, auditor.tenant(), id).await?;
    let members = sqlx::query_scalar!(
        r#"SELECT count(DISTINCT user_id) AS "members!" FROM memberships
           WHERE group_id = $1 AND known_until > $2"#,
        id.0,
        auditor.service().now()
    );
    let member_count = members.fetch_one(&mut *db).await?;
    Ok(GroupReport {
        group: Group { id, name, source, member_count },
        roles: roles(&mut db, id).await?,
        owns: owned(&mut db, id).await?,
    })
}

pub async fn members(
    auditor: &Auditor,
    id: GroupId,
    search: &Search,
    paging: &Paging,
) -> Result<Page<GroupMember>> {
    let window = Window::<String>::new(paging)?;
    let mut db = auditor.pool().acquire().await?;
    StoredGroup::find(&mut db, auditor.tenant(), id).await?;
    let members = sqlx::query_as!(
        GroupMember,
        r#"SELECT u.id AS user_id, email, name, NOT is_enabled(u, $2) AS "disabled!",
                  added AS "added!", claimed AS "claimed!"
           FROM (SELECT user_id, bool_or(NOT is_claimed) AS added, bool_or(is_claimed) AS claimed
                 FROM memberships WHERE group_id = $1 AND known_until > $2 GROUP BY user_id) m
           JOIN users u ON u.id = user_id
           WHERE email > $3 AND (strpos(email, $4) > 0 OR strpos(lower(name), $4) > 0)
           ORDER BY email LIMIT $5"#,
        id.0,
        auditor.service().now(),
        window.after.as_deref().unwrap_or_default(),
        search.text().to_lowercase(),
        window.rows()
    );
    let members = members.fetch_all(&mut *db).await?.into_iter();
    Ok(window.page(members.map(|member| (member.email.clone(), member))))
}

/// The roles that a group's rules give.
pub(crate) async fn roles(db: &mut PgConnection, id: GroupId) -> Result<Vec<GroupRole>> {
    let roles = sqlx::query_as!(
        GroupRole,
        "SELECT s.id AS server_id, s.name AS server_name, r.name AS role
         FROM roles r JOIN resource_servers s ON s.id = r.rs_id
         WHERE r.id IN (SELECT role_id FROM rules_of_groups WHERE group_id = $1)
         ORDER BY lower(s.name), r.name",
        id.0
    );
    Ok(roles.fetch_all(db).await?)
}

/// The applications that a group owns.
pub(crate) async fn owned(db: &mut PgConnection, id: GroupId) -> Result<Vec<ServerName>> {
    let servers = sqlx::query_as!(
        ServerName,
        "SELECT s.id, s.name FROM owners o JOIN resource_servers s ON s.id = o.rs_id
         WHERE group_id = $1 AND deleted_at IS NULL ORDER BY lower(s.name)",
        id.0
    );
    Ok(servers.fetch_all(db).await?)
}

pub(crate) async fn of_user(
    db: &mut PgConnection,
    user: UserId,
    now: Time,
) -> Result<Vec<Membership>> {
    let groups = sqlx::query_as!(
        Membership,
        r#"SELECT g.id, g.name, bool_and(is_claimed) AS "only_claimed!"
           FROM memberships m JOIN groups g ON g.id = m.group_id
           WHERE user_id = $1 AND known_until > $2 GROUP BY g.id ORDER BY lower(g.name)"#,
        user.0,
        now
    );
    Ok(groups.fetch_all(db).await?)
}
