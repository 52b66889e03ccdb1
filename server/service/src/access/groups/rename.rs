//! Changes the spellings by which rules and claims mean a group.

use serde_json::json;
use toolgate_types::{AuditAction, GroupSource};
use uuid::Uuid;

use super::GroupChange;
use crate::{
    Result,
    history::audit,
    identity::{
        groups::{self, StoredGroup},
        users,
    },
};

impl GroupChange<'_> {
    /// Stores a group's new name, source and external id. Its rules follow it to the new name. Where
    /// SCIM gives it the name or the object id of a group that a claim has made, the two become one.
    pub async fn rename(&mut self, before: &StoredGroup, after: &StoredGroup) -> Result<()> {
        let fields = |it: &StoredGroup| json!({ "name": it.name, "source": it.source, "external_id": it.external_id });
        let Some(changes) = audit::differences(&fields(before), &fields(after)) else {
            return Ok(());
        };
        let tenant = self.actor.tenant;
        let name_key = groups::key(&after.name);
        let object_id = after.external_id.as_deref().filter(|id| groups::is_object_id(id));
        let keys = Vec::from_iter(object_id.map(groups::key).into_iter().chain([name_key.clone()]));

        let members = sqlx::query_scalar!(
            r#"SELECT DISTINCT user_id AS "id!" FROM memberships WHERE group_id = ANY(ARRAY(
                   SELECT group_id FROM group_keys WHERE tenant_id = $2 AND key = ANY($3)) || $1::uuid)"#,
            before.id.0,
            tenant.0,
            &keys
        );
        let members = members.fetch_all(&mut *self.db).await?;
        let members = users::lock_all(&mut self.db, tenant, &members).await?;
        let mut roles = self.roles_of(before.id).await?;
        for key in &keys {
            self.claim_key(after, key).await?;
        }
        let former_key = groups::key(&before.name);
        if !keys.contains(&former_key) {
            self.follow(after, &former_key, &name_key).await?;
        }
        sqlx::query!(
            "WITH dropped AS (DELETE FROM group_keys WHERE group_id = $1 AND key <> ALL($2) RETURNING key),
             unclaimed AS (
                 UPDATE identities
                 SET group_keys = ARRAY(SELECT unnest(group_keys) EXCEPT SELECT key FROM dropped)
                 WHERE tenant_id = $7 AND group_keys && ARRAY(SELECT key FROM dropped)
             )
             UPDATE groups SET name = $3, source = $4, external_id = $5, modified_at = $6 WHERE id = $1",
            after.id.0,
            &keys,
            after.name,
            after.source.as_str(),
            after.external_id,
            self.now,
            tenant.0
        )
        .execute(&mut *self.db)
        .await?;
        let detail = json!({ "group_id": after.id, "group": after.name, "changes": changes });
        self.actor.audit(&mut self.db, AuditAction::GroupUpdated, detail).await?;
        roles.extend(self.roles_of(after.id).await?);
        self.give(&members, &roles).await?;
        self.take(&members, &roles).await
    }

    /// Makes a key mean this group.
    async fn claim_key(&mut self, group: &StoredGroup, key: &str) -> Result<()> {
        match StoredGroup::with_key(&mut self.db, self.actor.tenant, key).await? {
            Some(holder) if holder.id == group.id => Ok(()),
            Some(holder)
                if group.source == GroupSource::Scim && holder.source == GroupSource::Claims =>
            {
                self.absorb(group, &holder).await
            }
            Some(holder) => Err(StoredGroup::taken(&holder.name)),
            None => {
                sqlx::query!(
                    "INSERT INTO group_keys (tenant_id, key, group_id) VALUES ($1, $2, $3)",
                    self.actor.tenant.0,
                    key,
                    group.id.0
                )
                .execute(&mut *self.db)
                .await?;
                Ok(())
            }
        }
    }

    /// Moves another group's key, members and applications to this one, and deletes it.
    async fn absorb(&mut self, group: &StoredGroup, other: &StoredGroup) -> Result<()> {
        sqlx::query!(
            "WITH members AS (
                 INSERT INTO group_members (tenant_id, group_id, user_id)
                 SELECT tenant_id, $1, user_id FROM group_members WHERE group_id = $2 ON CONFLICT DO NOTHING
             ), owned AS (
                 UPDATE owners SET group_id = $1
                 WHERE group_id = $2 AND rs_id NOT IN (SELECT rs_id FROM owners WHERE group_id = $1)
             )
             UPDATE group_keys SET group_id = $1 WHERE group_id = $2",
            group.id.0,
            other.id.0
        )
        .execute(&mut *self.db)
        .await?;
        sqlx::query!("DELETE FROM groups WHERE id = $1", other.id.0).execute(&mut *self.db).await?;
        let detail = json!({ "group_id": group.id, "group": group.name, "merged": other.name });
        self.actor.audit(&mut self.db, AuditAction::GroupMerged, detail).await
    }

    /// Rewrites the rules that have the former name. Claims follow only where the provider has
    /// renamed the group, since it would otherwise send the former name again.
    async fn follow(&mut self, group: &StoredGroup, former: &str, key: &str) -> Result<()> {
        let rules = sqlx::query_scalar!(
            r#"SELECT id AS "id: Uuid" FROM group_rules
               WHERE group_key = $2 AND id IN (SELECT rule_id FROM rules_of_groups WHERE group_id = $1)"#,
            group.id.0,
            former
        );
        let rules = rules.fetch_all(&mut *self.db).await?;
        sqlx::query!(
            "WITH doubled AS (
                 DELETE FROM group_rules WHERE id = ANY($1)
                   AND role_id IN (SELECT role_id FROM group_rules WHERE group_key = $3) RETURNING id
             ), claims AS (
                 UPDATE identities SET group_keys = array_replace(group_keys, $4, $3)
                 WHERE $5 AND tenant_id = $6 AND group_keys @> ARRAY[$4]
             )
             UPDATE group_rules SET group_name = $2, group_key = $3
             WHERE id = ANY($1) AND id NOT IN (SELECT id FROM doubled)",
            &rules,
            group.name,
            key,
            former,
            group.source == GroupSource::Scim,
            self.actor.tenant.0
        )
        .execute(&mut *self.db)
        .await?;
        Ok(())
    }
}
