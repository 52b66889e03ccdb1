//! A group rule gives a role to the members of the group that it names, if there is one.

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AuditAction, GroupId, GroupRule, GroupRuleId, NewGroupRule, Problem, ServerId, UserId,
};
use uuid::Uuid;

use super::{bindings, group_roles::Sweep, roles};
use crate::{
    Manager, Result, Staff,
    catalog::{snapshot::Snapshot, transaction::ServerTransaction},
    identity::groups,
    platform::input,
};

pub(crate) async fn all(db: &mut PgConnection, server: ServerId) -> Result<Vec<GroupRule>> {
    let rules = sqlx::query_as!(
        GroupRule,
        r#"SELECT g.id, g.group_name AS "group", g.role_id, r.name AS role_name,
                  k.group_id AS "group_id?: GroupId",
                  (SELECT count(DISTINCT user_id) FROM memberships
                   WHERE group_id = k.group_id) AS "members!"
           FROM group_rules g JOIN roles r ON r.id = g.role_id
           JOIN resource_servers s ON s.id = g.rs_id
           LEFT JOIN group_keys k ON k.tenant_id = s.tenant_id AND k.key = g.group_key
           WHERE g.rs_id = $1 ORDER BY g.group_key, r.name"#,
        server.0
    );
    Ok(rules.fetch_all(db).await?)
}

pub async fn list(staff: &Staff, id: ServerId) -> Result<Vec<GroupRule>> {
    all(&mut Snapshot::take(staff, id).await?.db, id).await
}

/// Creates a rule. Each member of the group gets the role at once.
pub async fn create(manager: &Manager, id: ServerId, new: NewGroupRule) -> Result<GroupRule> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let rule = insert(&mut tx, new).await?;
    let rule = find(&mut tx, rule).await?;
    tx.commit().await?;
    Ok(rule)
}

pub(crate) async fn insert(tx: &mut ServerTransaction, new: NewGroupRule) -> Result<GroupRuleId> {
    let group = input::name("group", &new.group)?;
    let role = roles::find(tx, new.role_id).await?;
    groups::lock(&mut tx.db, tx.tenant).await?;
    let taken = Problem::conflict(format!("{group} leads to {} already.", role.name)).at("group");
    let id = sqlx::query_scalar!(
        "INSERT INTO group_rules (id, rs_id, group_name, group_key, role_id)
         VALUES ($1, $2, $3, $4, $5) RETURNING id",
        Uuid::new_v4(),
        tx.server.id.0,
        group,
        groups::key(&group),
        role.id.0
    );
    let id = id.fetch_one(&mut *tx.db).await;
    let id = id.map_err(input::duplicate("group_rules_pair", taken))?;
    tx.audit(AuditAction::GroupRuleCreated, json!({ "group": group, "role": role.name })).await?;
    let members = lock_members(tx, id).await?;
    give(tx, &members, &[role.id.0]).await?;
    Ok(id)
}

/// Locks and returns the people in the group that a rule names.
async fn lock_members(tx: &mut ServerTransaction, rule: GroupRuleId) -> Result<Vec<Uuid>> {
    let members = sqlx::query_scalar!(
        r#"SELECT DISTINCT user_id AS "id!" FROM memberships
           WHERE group_id = (SELECT group_id FROM rules_of_groups WHERE rule_id = $1)"#,
        rule.0
    );
    let members = members.fetch_all(&mut *tx.db).await?;
    bindings::lock_users(&mut tx.db, &members).await?;
    Ok(members)
}

async fn find(tx: &mut ServerTransaction, id: GroupRuleId) -> Result<GroupRule> {
    let rules = all(&mut tx.db, tx.server.id).await?;
    rules.into_iter().find(|rule| rule.id == id).ok_or_else(|| Problem::not_found("group rule"))
}

/// Deletes a rule. Whoever held the role by this rule alone loses it at once.
pub(crate) async fn delete(tx: &mut ServerTransaction, id: GroupRuleId) -> Result<()> {
    groups::lock(&mut tx.db, tx.tenant).await?;
    let rule = find(tx, id).await?;
    // The members are locked before the rule is deleted. A sign-in that has already read the rule
    // then finishes first, and a later one no longer finds it.
    let members = sqlx::query_scalar!(
        r#"SELECT user_id AS "id!: Uuid" FROM group_matches WHERE role_id = $1
           UNION SELECT user_id FROM role_bindings
           WHERE rs_id = $2 AND role_id = $1 AND assignment_source = 'group_rule'"#,
        rule.role_id.0,
        tx.server.id.0
    );
    let members = members.fetch_all(&mut *tx.db).await?;
    bindings::lock_users(&mut tx.db, &members).await?;
    sqlx::query!("DELETE FROM group_rules WHERE id = $1", id.0).execute(&mut *tx.db).await?;
    let sweep = Sweep { users: &members, roles: Some(&[rule.role_id.0]), now: tx.now };
    let (db, entry) = tx.with_entries();
    let lost = sweep.take(db, entry).await?;
    let detail = json!({ "group": rule.group, "role": rule.role_name, "bindings": lost });
    tx.audit(AuditAction::GroupRuleDeleted, detail).await
}

/// Gives a person the roles that their groups lead to on this server. The caller must hold the lock
/// of [`groups::lock`], and the user's.
pub(super) async fn give_to(tx: &mut ServerTransaction, user: UserId) -> Result<()> {
    let roles =
        Vec::from_iter(all(&mut tx.db, tx.server.id).await?.iter().map(|rule| rule.role_id.0));
    give(tx, &[user.0], &roles).await
}

async fn give(tx: &mut ServerTransaction, users: &[Uuid], roles: &[Uuid]) -> Result<()> {
    let sweep = Sweep { users, roles: Some(roles), now: tx.now };
    let service = tx.service.clone();
    let (db, entry) = tx.with_entries();
    sweep.give(db, &service, entry).await
}

/// The scopes that some group gives on a server. It is empty unless the user is linked to the
/// provider, since only then can a new sign-in bring them a group.
pub(crate) async fn scopes_within_reach(
    db: &mut PgConnection,
    server: ServerId,
    user: UserId,
) -> Result<Vec<String>> {
    let scopes = sqlx::query_scalar!(
        "SELECT DISTINCT scope_string
         FROM group_rules g JOIN role_scopes m USING (role_id) JOIN scopes s ON s.id = m.scope_id
         WHERE g.rs_id = $1 AND EXISTS (
             SELECT FROM identities JOIN providers USING (tenant_id, issuer) WHERE user_id = $2)",
        server.0,
        user.0
    );
    Ok(scopes.fetch_all(db).await?)
}
