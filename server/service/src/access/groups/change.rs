//! The transaction in which an admin, an import or SCIM changes groups, and the roles with them.

use serde_json::json;
use sqlx::{PgConnection, Postgres, Transaction};
use toolgate_types::{AuditAction, GroupId, GroupSource, TenantId, Time, UserId};
use uuid::Uuid;

use crate::{
    Result, Service,
    access::group_roles::Sweep,
    history::audit::{self, ROWS_PER_ENTRY},
    identity::{
        authentication::Actor,
        groups::{self, StoredGroup},
        users,
    },
};

/// It holds the lock of [`groups::lock`]. Dropping it undoes everything.
pub(crate) struct GroupChange<'a> {
    pub db: Transaction<'static, Postgres>,
    pub actor: Actor<'a>,
    pub now: Time,
}

impl<'a> GroupChange<'a> {
    pub async fn begin(actor: Actor<'a>) -> Result<Self> {
        let mut db = actor.service.pool().begin().await?;
        groups::lock(&mut db, actor.tenant).await?;
        Ok(Self { db, actor, now: actor.service.now() })
    }

    pub async fn commit(self) -> Result<()> {
        Ok(self.db.commit().await?)
    }

    pub async fn create(&mut self, name: &str, source: GroupSource) -> Result<StoredGroup> {
        StoredGroup::insert(&mut self.db, self.actor, name, source).await
    }

    /// Adds those of the users who exist, and says how many of them were not on the list before.
    pub async fn add(&mut self, group: &StoredGroup, users: &[Uuid]) -> Result<usize> {
        let users = users::lock_all(&mut self.db, self.actor.tenant, users).await?;
        let added = sqlx::query!(
            r#"INSERT INTO group_members (tenant_id, group_id, user_id) SELECT $1, $2, unnest($3::uuid[])
               ON CONFLICT DO NOTHING
               RETURNING user_id, (SELECT email FROM users WHERE id = user_id) AS "email!""#,
            self.actor.tenant.0,
            group.id.0,
            &users
        );
        let added = added.fetch_all(&mut *self.db).await?.into_iter();
        let (users, emails): (Vec<_>, Vec<_>) = added.map(|it| (it.user_id, it.email)).unzip();
        self.record(group, AuditAction::GroupMembersAdded, &emails).await?;
        let roles = self.roles_of(group.id).await?;
        self.give(&users, &roles).await?;
        Ok(users.len())
    }

    /// Removes people, and with them any claim to the group from their last sign-in.
    pub async fn remove(&mut self, group: &StoredGroup, users: &[Uuid]) -> Result<()> {
        let users = users::lock_all(&mut self.db, self.actor.tenant, users).await?;
        let removed = sqlx::query!(
            r#"WITH keys AS (SELECT array_agg(key) AS keys FROM group_keys WHERE group_id = $1),
               listed AS (
                   DELETE FROM group_members WHERE group_id = $1 AND user_id IN (SELECT unnest($2::uuid[]))
                   RETURNING user_id
               ), claimed AS (
                   UPDATE identities
                   SET group_keys = ARRAY(SELECT key FROM unnest(group_keys) AS key WHERE key <> ALL(keys))
                   FROM keys WHERE user_id IN (SELECT unnest($2::uuid[])) AND group_keys && keys
                   RETURNING user_id
               )
               SELECT user_id AS "user_id!: Uuid", (SELECT email FROM users WHERE id = user_id) AS "email!"
               FROM (SELECT * FROM listed UNION SELECT * FROM claimed) gone"#,
            group.id.0,
            &users
        );
        let removed = removed.fetch_all(&mut *self.db).await?.into_iter();
        let (users, emails): (Vec<_>, Vec<_>) = removed.map(|it| (it.user_id, it.email)).unzip();
        self.record(group, AuditAction::GroupMembersRemoved, &emails).await?;
        let roles = self.roles_of(group.id).await?;
        self.take(&users, &roles).await
    }

    /// Deletes a group with its members and what it owns. The rules that name it stay, and give
    /// nothing until a group has that name again.
    pub async fn delete(&mut self, group: &StoredGroup) -> Result<()> {
        // People who are linked to an earlier provider may have claims too.
        let members = sqlx::query_scalar!(
            r#"SELECT user_id AS "id!: Uuid" FROM group_members WHERE group_id = $1
               UNION SELECT user_id FROM identities WHERE tenant_id = $2
                 AND group_keys && ARRAY(SELECT key FROM group_keys WHERE group_id = $1)"#,
            group.id.0,
            self.actor.tenant.0
        );
        let members = members.fetch_all(&mut *self.db).await?;
        self.remove(group, &members).await?;
        let owned = groups::owned(&mut self.db, group.id).await?;
        sqlx::query!("DELETE FROM groups WHERE id = $1", group.id.0).execute(&mut *self.db).await?;
        let mut entries = Vec::from_iter(owned.iter().map(|server| {
            let detail = json!({ "group_id": group.id, "owner": group.name });
            self.actor.entry(AuditAction::OwnerRemoved, detail).on(server.id)
        }));
        let detail = json!({ "group_id": group.id, "group": group.name });
        entries.push(self.actor.entry(AuditAction::GroupDeleted, detail));
        audit::record_all(&mut self.db, entries).await
    }

    pub(super) async fn roles_of(&mut self, group: GroupId) -> Result<Vec<Uuid>> {
        let roles = sqlx::query_scalar!(
            r#"SELECT role_id AS "id!: Uuid" FROM rules_of_groups WHERE group_id = $1"#,
            group.0
        );
        Ok(roles.fetch_all(&mut *self.db).await?)
    }

    pub(super) async fn give(&mut self, users: &[Uuid], roles: &[Uuid]) -> Result<()> {
        let actor = self.actor;
        let sweep = Sweep { users, roles: Some(roles), now: self.now };
        sweep.give(&mut self.db, actor.service, |action, detail| actor.entry(action, detail)).await
    }

    pub(super) async fn take(&mut self, users: &[Uuid], roles: &[Uuid]) -> Result<()> {
        let actor = self.actor;
        let sweep = Sweep { users, roles: Some(roles), now: self.now };
        sweep.take(&mut self.db, |action, detail| actor.entry(action, detail)).await.map(drop)
    }

    /// Audits a change of members, if there was one.
    async fn record(
        &mut self,
        group: &StoredGroup,
        action: AuditAction,
        emails: &[String],
    ) -> Result<()> {
        if emails.is_empty() {
            return Ok(());
        }
        sqlx::query!("UPDATE groups SET modified_at = $2 WHERE id = $1", group.id.0, self.now)
            .execute(&mut *self.db)
            .await?;
        let entries = emails.chunks(ROWS_PER_ENTRY).map(|some| {
            let detail = json!({ "group_id": group.id, "group": group.name, "emails": some });
            self.actor.entry(action, detail)
        });
        audit::record_all(&mut self.db, entries.collect()).await
    }
}

/// Takes a person out of every group, and ends what they own by name. The caller must have locked the
/// user's row, and removes their roles.
pub(crate) async fn leave_all(db: &mut PgConnection, user: UserId) -> Result<()> {
    sqlx::query!(
        "WITH listed AS (DELETE FROM group_members WHERE user_id = $1),
              owned AS (DELETE FROM owners WHERE user_id = $1)
         UPDATE identities SET group_keys = '{}' WHERE user_id = $1",
        user.0
    )
    .execute(db)
    .await?;
    Ok(())
}

/// A person has one binding to a role, so one that was given by hand hides the group's. When that has
/// run out, this gives the role again through the group.
pub(crate) async fn follow_ended_bindings(service: &Service) -> Result<()> {
    let due = sqlx::query!(
        r#"SELECT b.tenant_id, b.role_id AS "role_id: Uuid", array_agg(b.user_id) AS "users!: Vec<Uuid>"
           FROM role_bindings b
           WHERE (rs_id, role_id) IN (SELECT rs_id, role_id FROM group_rules) AND NOT binding_is_live(b, $1)
             AND NOT sign_in_gives_nothing(user_id, rs_id, $1) AND b.after_expiry = 'default_role'
             AND EXISTS (SELECT FROM group_matches m
                         WHERE m.user_id = b.user_id AND m.role_id = b.role_id AND known_until > $1)
           GROUP BY b.tenant_id, b.role_id"#,
        service.now()
    );
    for role in due.fetch_all(service.pool()).await? {
        let tenant = TenantId(role.tenant_id);
        let mut change = GroupChange::begin(Actor::nobody(service, tenant)).await?;
        let users = users::lock_all(&mut change.db, tenant, &role.users).await?;
        change.give(&users, &[role.role_id]).await?;
        change.commit().await?;
    }
    Ok(())
}
