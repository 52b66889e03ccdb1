//! An owner, a person or a group, manages an application. Only an admin names one.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, GroupId, NewOwner, Owner, OwnerId, Problem, ServerId, UserId};
use uuid::Uuid;

use crate::{
    Admin, Result, Staff,
    catalog::{snapshot::Snapshot, transaction::ServerTransaction},
    identity::{
        groups::{self, StoredGroup},
        users,
    },
    platform::input,
};

pub async fn list(staff: &Staff, id: ServerId) -> Result<Vec<Owner>> {
    all(&mut Snapshot::take(staff, id).await?.db, id).await
}

async fn all(db: &mut PgConnection, server: ServerId) -> Result<Vec<Owner>> {
    let owners = sqlx::query_as!(
        Owner,
        r#"SELECT o.id, o.user_id AS "user_id: UserId", o.group_id AS "group_id: GroupId",
                  coalesce(g.name, u.email) AS "name!"
           FROM owners o LEFT JOIN users u ON u.id = o.user_id LEFT JOIN groups g ON g.id = o.group_id
           WHERE rs_id = $1 ORDER BY lower(g.name), u.email"#,
        server.0
    );
    Ok(owners.fetch_all(db).await?)
}

pub async fn add(admin: &Admin, id: ServerId, new: NewOwner) -> Result<Owner> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    groups::lock(&mut tx.db, tx.tenant).await?;
    let owner = resolve(&mut tx, new).await?;
    let added = sqlx::query!(
        "INSERT INTO owners (id, tenant_id, rs_id, user_id, group_id) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT DO NOTHING",
        owner.id.0,
        tx.tenant.0,
        id.0,
        owner.user_id.map(|id| id.0),
        owner.group_id.map(|id| id.0)
    );
    if added.execute(&mut *tx.db).await?.rows_affected() == 0 {
        return Err(Problem::conflict(format!("{} is an owner already.", owner.name)));
    }
    audit(&mut tx, AuditAction::OwnerAdded, &owner).await?;
    tx.commit().await?;
    Ok(owner)
}

pub async fn remove(admin: &Admin, id: ServerId, owner: OwnerId) -> Result<()> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    let found = all(&mut tx.db, id).await?.into_iter().find(|it| it.id == owner);
    let found = found.ok_or_else(|| Problem::not_found("owner"))?;
    sqlx::query!("DELETE FROM owners WHERE id = $1", owner.0).execute(&mut *tx.db).await?;
    audit(&mut tx, AuditAction::OwnerRemoved, &found).await?;
    tx.commit().await
}

/// Finds the person or the group that a request names.
async fn resolve(tx: &mut ServerTransaction, new: NewOwner) -> Result<Owner> {
    let id = OwnerId(Uuid::new_v4());
    let group = match (new.user_id, new.email, new.group_id, new.group) {
        (None, None, Some(group), None) => StoredGroup::find(&mut tx.db, tx.tenant, group).await?,
        (None, None, None, Some(name)) => {
            let name = input::name("group", &name)?;
            let unknown = Problem {
                error: format!("No group has the name {name}. Make it first."),
                ..Problem::not_found("group").at("group")
            };
            let found = StoredGroup::with_key(&mut tx.db, tx.tenant, &groups::key(&name)).await?;
            found.ok_or(unknown)?
        }
        (user, email, None, None) if user.is_some() != email.is_some() => {
            let user = users::find(&mut tx.db, tx.tenant, user, email.as_deref(), tx.now).await?;
            let user = users::lock(&mut tx.db, tx.tenant, user.id, tx.now).await?;
            return Ok(Owner { id, user_id: Some(user.id), group_id: None, name: user.email });
        }
        _ => {
            return Err(Problem::invalid(
                "user_id",
                "or group_id must name one owner, and not both.",
            ));
        }
    };
    Ok(Owner { id, user_id: None, group_id: Some(group.id), name: group.name })
}

async fn audit(tx: &mut ServerTransaction, action: AuditAction, owner: &Owner) -> Result<()> {
    let detail =
        json!({ "user_id": owner.user_id, "group_id": owner.group_id, "owner": owner.name });
    tx.audit(action, detail).await
}
