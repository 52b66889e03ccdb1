//! An admin's changes to groups. Each takes effect on the next call, on every application.

mod change;
mod rename;

pub(crate) use change::{GroupChange, follow_ended_bindings, leave_all};
use toolgate_types::{
    Group, GroupEdit, GroupId, GroupImpact, GroupName, GroupSource, Impact, Problem, ServerId,
    ServerImpact,
};

use super::{
    edit::check_as_shown,
    impact::{self, AccessState},
};
use crate::{
    Admin, Result,
    catalog::servers,
    identity::{
        groups::{self, StoredGroup},
        users,
    },
    platform::input,
};

pub async fn create(admin: &Admin, new: GroupName) -> Result<Group> {
    let name = input::name("name", &new.name)?;
    let mut change = GroupChange::begin(admin.actor()).await?;
    let StoredGroup { id, name, source, .. } = change.create(&name, GroupSource::Manual).await?;
    change.commit().await?;
    Ok(Group { id, name, source, member_count: 0 })
}

pub async fn apply(admin: &Admin, id: GroupId, edit: GroupEdit) -> Result<()> {
    let mut change = GroupChange::begin(admin.actor()).await?;
    make(&mut change, id, edit).await?;
    change.commit().await
}

/// Says what an edit would do, by making it and rolling it back.
pub async fn preview(admin: &Admin, id: GroupId, edit: GroupEdit) -> Result<GroupImpact> {
    let mut change = GroupChange::begin(admin.actor()).await?;
    let impact = make_and_compare(&mut change, id, edit).await?;
    change.db.rollback().await?;
    Ok(impact)
}

/// Like [`apply`]. It fails if the edit now gives or takes something that its preview did not name.
pub async fn apply_as_shown(
    admin: &Admin,
    id: GroupId,
    edit: GroupEdit,
    shown: &GroupImpact,
) -> Result<()> {
    let mut change = GroupChange::begin(admin.actor()).await?;
    let impact = make_and_compare(&mut change, id, edit).await?;
    if impact.owns != shown.owns {
        return Err(Problem::changed_since_shown("What the group owns"));
    }
    for server in &impact.servers {
        let seen = shown.servers.iter().find(|seen| seen.id == server.id);
        check_as_shown(&server.impact, seen.map_or(&Impact::default(), |seen| &seen.impact))?;
    }
    change.commit().await
}

async fn make_and_compare(
    change: &mut GroupChange<'_>,
    id: GroupId,
    edit: GroupEdit,
) -> Result<GroupImpact> {
    let tenant = change.actor.tenant;
    let (new_key, owns) = match &edit {
        GroupEdit::Rename(name) => (Some(groups::key(&input::name("name", name)?)), Vec::new()),
        _ => (None, groups::owned(&mut change.db, id).await?),
    };
    let concerned = sqlx::query_scalar!(
        r#"SELECT id AS "id: ServerId" FROM resource_servers
           WHERE tenant_id = $1 AND deleted_at IS NULL AND id IN (
               SELECT rs_id FROM rules_of_groups WHERE group_id = $2
               UNION ALL SELECT rs_id FROM group_rules WHERE group_key = $3)
           ORDER BY lower(name)"#,
        tenant.0,
        id.0,
        new_key
    );
    let mut earlier = Vec::new();
    for server in concerned.fetch_all(&mut *change.db).await? {
        let server = servers::load(&mut change.db, tenant, server).await?;
        earlier
            .push((server.clone(), AccessState::read(&mut change.db, server, change.now).await?));
    }
    make(change, id, edit).await?;
    let mut affected = Vec::new();
    for (server, before) in earlier {
        let after = AccessState::read(&mut change.db, server.clone(), change.now).await?;
        let impact = impact::compare(&before, &after);
        if !impact.is_empty() {
            affected.push(ServerImpact { id: server.id, name: server.name, impact });
        }
    }
    Ok(GroupImpact { servers: affected, owns })
}

async fn make(change: &mut GroupChange<'_>, id: GroupId, edit: GroupEdit) -> Result<()> {
    let tenant = change.actor.tenant;
    let group = StoredGroup::find(&mut change.db, tenant, id).await?;
    match edit {
        GroupEdit::AddMember(user) => {
            users::find(&mut change.db, tenant, Some(user), None, change.now).await?;
            change.add(&group, &[user.0]).await.map(drop)
        }
        GroupEdit::AddAddress(email) => {
            let user = users::find(&mut change.db, tenant, None, Some(&email), change.now).await?;
            change.add(&group, &[user.id.0]).await.map(drop)
        }
        GroupEdit::RemoveMember(user) => {
            users::find(&mut change.db, tenant, Some(user), None, change.now).await?;
            change.remove(&group, &[user.0]).await
        }
        GroupEdit::Rename(_) if group.source != GroupSource::Manual => {
            Err(Problem::conflict("This group comes from your identity provider. Rename it there."))
        }
        GroupEdit::Rename(name) => {
            let renamed = StoredGroup { name: input::name("name", &name)?, ..group.clone() };
            change.rename(&group, &renamed).await
        }
        GroupEdit::Delete => change.delete(&group).await,
    }
}
