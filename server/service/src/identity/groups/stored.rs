//! Finds and makes the rows of groups.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, GroupId, GroupSource, Problem, TenantId, Time};
use uuid::Uuid;

use super::key;
use crate::{Result, identity::authentication::Actor, platform::input};

#[derive(Clone)]
pub(crate) struct StoredGroup {
    pub id: GroupId,
    pub name: String,
    pub source: GroupSource,
    /// The provider's id for a group that it has provisioned.
    pub external_id: Option<String>,
}

/// Takes the lock that every change to a tenant's groups or group rules holds. Without it, a member
/// who joins while a rule is deleted would keep its role. It comes after a server's lock, and before
/// any user's.
pub(crate) async fn lock(db: &mut PgConnection, tenant: TenantId) -> Result<()> {
    sqlx::query!(
        "SELECT FROM pg_advisory_xact_lock(hashtext('toolgate groups'), hashtext($1))",
        tenant.to_string()
    )
    .execute(db)
    .await?;
    Ok(())
}

/// A sign-in that will make a group shares the lock of [`lock`], since SCIM may be making that very
/// group. Call it before locking the user. Any other sign-in does not wait.
pub(crate) async fn wait_if_new(
    db: &mut PgConnection,
    tenant: TenantId,
    keys: &[String],
) -> Result<()> {
    sqlx::query!(
        "SELECT FROM (SELECT pg_advisory_xact_lock_shared(hashtext('toolgate groups'), hashtext($1::uuid::text))
                      WHERE EXISTS (SELECT unnest($2::text[])
                                    EXCEPT SELECT key FROM group_keys WHERE tenant_id = $1 AND key = ANY($2))) locked",
        tenant.0,
        keys
    )
    .execute(db)
    .await?;
    Ok(())
}

/// Makes a group for each of a sign-in's claims that means none yet.
pub(crate) async fn note_claimed(
    db: &mut PgConnection,
    tenant: TenantId,
    keys: &[String],
    now: Time,
) -> Result<()> {
    sqlx::query!(
        "WITH new AS (
             INSERT INTO group_keys (tenant_id, key, group_id)
             SELECT $1, key, gen_random_uuid() FROM unnest($2::text[]) AS key ORDER BY key
             ON CONFLICT DO NOTHING RETURNING key, group_id
         )
         INSERT INTO groups (id, tenant_id, name, source, created_at, modified_at)
         SELECT group_id, $1, key, 'claims', $3, $3 FROM new",
        tenant.0,
        keys,
        now
    )
    .execute(db)
    .await?;
    Ok(())
}

impl StoredGroup {
    pub async fn find(db: &mut PgConnection, tenant: TenantId, id: GroupId) -> Result<Self> {
        let group = sqlx::query_as!(
            Self,
            "SELECT id, name, source, external_id FROM groups WHERE tenant_id = $1 AND id = $2",
            tenant.0,
            id.0
        );
        group.fetch_optional(db).await?.ok_or_else(|| Problem::not_found("group"))
    }

    /// The group that a rule with this key would mean.
    pub async fn with_key(
        db: &mut PgConnection,
        tenant: TenantId,
        key: &str,
    ) -> Result<Option<Self>> {
        let group = sqlx::query_as!(
            Self,
            "SELECT id, name, source, external_id FROM groups
             WHERE id = (SELECT group_id FROM group_keys WHERE tenant_id = $1 AND key = $2)",
            tenant.0,
            key
        );
        Ok(group.fetch_optional(db).await?)
    }

    /// Makes and audits a group with no members. `name` has been checked.
    pub async fn insert(
        db: &mut PgConnection,
        actor: Actor<'_>,
        name: &str,
        source: GroupSource,
    ) -> Result<Self> {
        let id = GroupId(Uuid::new_v4());
        sqlx::query!(
            "WITH keyed AS (INSERT INTO group_keys (tenant_id, key, group_id) VALUES ($2, $6, $1))
             INSERT INTO groups (id, tenant_id, name, source, created_at, modified_at)
             VALUES ($1, $2, $3, $4, $5, $5)",
            id.0,
            actor.tenant.0,
            name,
            source.as_str(),
            actor.service.now(),
            key(name)
        )
        .execute(&mut *db)
        .await
        .map_err(input::duplicate("group_keys_key", Self::taken(name)))?;
        actor
            .audit(db, AuditAction::GroupCreated, json!({ "group_id": id, "group": name }))
            .await?;
        Ok(Self { id, name: name.to_owned(), source, external_id: None })
    }

    pub fn taken(name: &str) -> Problem {
        Problem::conflict(format!("A group named {name} exists already.")).at("name")
    }
}
