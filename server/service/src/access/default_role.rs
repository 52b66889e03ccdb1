//! The default role is given, as an ordinary binding, to people who sign in and have no role.
//! Decisions read only the bindings, and never this setting.

use serde_json::json;
use sqlx::{Connection, PgConnection};
use toolgate_types::{
    AccessPolicy, AccessPolicyUpdate, AssignmentMetadata, AssignmentSource, AuditAction, Drift,
    Problem, ServerId, TenantId, Time, UserId,
};
use uuid::Uuid;

use super::{portal::Consent, roles};
use crate::{
    Manager, Result, Staff,
    catalog::{snapshot::Snapshot, transaction::ServerTransaction},
    history::audit::{self, Entry},
    identity::authentication::Login,
};

pub(crate) async fn load(db: &mut PgConnection, server: ServerId) -> Result<AccessPolicy> {
    let row = sqlx::query!(
        "SELECT p.enabled, p.default_role_id, r.name
         FROM resource_server_access_policies p JOIN roles r ON r.id = p.default_role_id
         WHERE p.rs_id = $1",
        server.0
    )
    .fetch_one(&mut *db)
    .await?;
    Ok(AccessPolicy {
        enabled: row.enabled,
        default_role_id: Some(row.default_role_id),
        default_role_name: Some(row.name),
        assignment_trigger: "first_successful_login".to_owned(),
        assignment_source: AssignmentSource::DefaultPolicy,
        role_options: roles::all(db, server).await?,
    })
}

/// Gives a new server its first role, which is also its default role.
pub(crate) async fn create(tx: &mut ServerTransaction) -> Result<()> {
    let name = format!("{}:viewer", tx.server.slug);
    let viewer = roles::insert(tx, &name).await?;
    sqlx::query!(
        "INSERT INTO resource_server_access_policies (rs_id, default_role_id) VALUES ($1, $2)",
        tx.server.id.0,
        viewer.0
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(())
}

pub async fn get(staff: &Staff, id: ServerId) -> Result<AccessPolicy> {
    load(&mut Snapshot::take(staff, id).await?.db, id).await
}

/// Chooses the default role, and turns it on or off. Existing bindings stay as they are.
pub async fn set(
    manager: &Manager,
    id: ServerId,
    update: AccessPolicyUpdate,
) -> Result<AccessPolicy> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let policy = write(&mut tx, update).await?;
    tx.commit().await?;
    Ok(policy)
}

/// Does the work of [`set`] inside the caller's transaction.
pub(crate) async fn write(
    tx: &mut ServerTransaction,
    update: AccessPolicyUpdate,
) -> Result<AccessPolicy> {
    let server = tx.server.id;
    let before = load(&mut tx.db, server).await?;
    if update.shown.is_some_and(|shown| shown != before.setting()) {
        return Err(Problem::changed_since_shown("The default role"));
    }
    if let Some(role) = update.default_role_id {
        roles::find(tx, role).await?;
    }
    sqlx::query!(
        "UPDATE resource_server_access_policies
         SET enabled = $2, default_role_id = coalesce($3, default_role_id) WHERE rs_id = $1",
        server.0,
        update.enabled,
        update.default_role_id.map(|id| id.0)
    )
    .execute(&mut *tx.db)
    .await?;
    let after = load(&mut tx.db, server).await?;
    let Some(changes) = audit::differences(&before, &after) else { return Ok(after) };
    tx.audit(AuditAction::DefaultRoleUpdated, json!({ "changes": changes })).await?;

    let name = |policy: &AccessPolicy| policy.default_role_name.clone().unwrap_or_default();
    let mut drift = Vec::new();
    if before.enabled && !after.enabled {
        drift.push(Drift::DefaultRoleDisabled { prior_default_role: name(&before) });
    }
    if before.default_role_id != after.default_role_id {
        drift.push(Drift::DefaultRoleChanged {
            prior_default_role: name(&before),
            new_default_role: name(&after),
        });
    }
    tx.drift(drift).await?;
    Ok(after)
}

/// Binds the default role of one server, or of all the tenant's, wherever the user has no
/// unexpired binding, no ended one bars it, and no admin has removed one since this login began.
pub(crate) async fn apply(
    db: &mut PgConnection,
    login: &Login,
    server: Option<ServerId>,
    now: Time,
) -> Result<()> {
    let only = server.map(|id| [id.0]);
    let only = only.as_ref().map(|ids| ids.as_slice());
    bind(db, (login.tenant_id, login.user_id), login.sign_in_number, only, now).await
}

/// Binds the default role of each of a portal's applications that is new to the person, within their
/// consent. They have signed in to the portal, and must not have to do so again for a new application.
pub(crate) async fn welcome(
    db: &mut PgConnection,
    user: UserId,
    portal: ServerId,
    consent: &Consent,
    now: Time,
) -> Result<()> {
    let new = sqlx::query!(
        r#"SELECT u.tenant_id, rs_id AS "id!: Uuid" FROM portal_applications, users u
           WHERE portal_id = $1 AND u.id = $2 AND is_enabled(u, $4)
             AND ($3::uuid[] IS NULL OR rs_id = ANY($3)) AND welcome_role($2, rs_id) IS NOT NULL"#,
        portal.0,
        user.0,
        consent.applications.as_deref(),
        now
    );
    let new = new.fetch_all(&mut *db).await?;
    let Some(tenant) = new.first().map(|row| row.tenant_id) else { return Ok(()) };
    let mut db = db.begin().await?;
    let servers = Vec::from_iter(new.iter().map(|row| row.id));
    bind(&mut db, (tenant, user), 0, Some(&servers), now).await?;
    Ok(db.commit().await?)
}

async fn bind(
    db: &mut PgConnection,
    (tenant, user): (TenantId, UserId),
    sign_in_number: i64,
    servers: Option<&[Uuid]>,
    now: Time,
) -> Result<()> {
    super::bindings::lock_users(db, &[user.0]).await?;
    let metadata = AssignmentMetadata::new(now, None);
    let bound = sqlx::query!(
        r#"WITH bound AS (
             INSERT INTO role_bindings AS ended
                   (tenant_id, rs_id, user_id, role_id, assignment_source, assignment_metadata)
             SELECT $1, s.id, $2, p.default_role_id, 'default_policy', $6
             FROM resource_servers s JOIN resource_server_access_policies p ON p.rs_id = s.id
             WHERE s.tenant_id = $1 AND s.deleted_at IS NULL AND p.enabled
               AND ($3::uuid[] IS NULL OR s.id = ANY($3))
               AND NOT EXISTS (SELECT FROM role_bindings b WHERE b.user_id = $2 AND b.rs_id = s.id
                               AND binding_is_live(b, $5))
               AND NOT sign_in_gives_nothing($2, s.id, $5)
                 AND NOT EXISTS (SELECT FROM binding_removals r WHERE r.user_id = $2
                               AND r.rs_id = s.id AND r.sign_in_count >= $4)
             ON CONFLICT (user_id, rs_id, role_id) DO UPDATE
             SET assignment_source = 'default_policy', expires_at = NULL, is_block = false,
                   assignment_metadata = $6 || jsonb_build_object('previous_end', ended.expires_at)
             RETURNING rs_id, role_id
         )
         SELECT r.rs_id AS "server: ServerId", r.name
         FROM bound JOIN roles r ON r.id = bound.role_id"#,
        tenant.0,
        user.0,
        servers,
        sign_in_number,
        now,
        json!(metadata)
    );
    let entries = bound.fetch_all(&mut *db).await?.into_iter().map(|role| {
        let detail = json!({ "role": role.name });
        Entry::new(tenant, now, AuditAction::DefaultRoleAssigned, detail).by(user).on(role.server)
    });
    audit::record_all(db, entries.collect()).await
}
