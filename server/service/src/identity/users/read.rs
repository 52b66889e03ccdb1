//! Finds and lists people. Nothing here returns one who has been deleted.

use sqlx::{PgConnection, types::Json};
use toolgate_types::{
    LinkedIdentity, Page, Paging, Problem, Search, ShutOut, TenantId, Time, User, UserId, UserName,
};
use uuid::Uuid;

use crate::{
    Auditor, Result, Staff,
    platform::{input::Email, paging::Window},
};

/// A person as the queries here give them.
struct Row {
    id: UserId,
    email: String,
    name: String,
    admin: bool,
    auditor: bool,
    disabled: bool,
    expires_at: Option<Time>,
    provisioned: bool,
    last_login_at: Option<Time>,
    totp_enabled: bool,
    identity: Option<Json<LinkedIdentity>>,
}

impl From<Row> for User {
    fn from(row: Row) -> Self {
        Self {
            id: row.id,
            email: row.email,
            name: row.name,
            admin: row.admin,
            auditor: row.auditor,
            disabled: row.disabled,
            expires_at: row.expires_at,
            provisioned: row.provisioned,
            last_login_at: row.last_login_at,
            totp_enabled: row.totp_enabled,
            linked: row.identity.is_some(),
            identity: row.identity.map(|identity| identity.0),
        }
    }
}

/// Finds the person whom a request names by id or by address, as they stand at a time.
pub(crate) async fn find(
    db: &mut PgConnection,
    tenant: TenantId,
    id: Option<UserId>,
    email: Option<&str>,
    at: Time,
) -> Result<User> {
    if id.is_none() && email.is_none() {
        return Err(Problem::invalid("email", "or user_id must name the person."));
    }
    let email = email.map(Email::parse).transpose()?;
    select(db, tenant, id, email.as_ref(), at).await?.ok_or_else(|| match email {
        Some(email) => Problem {
            error: format!("No user has the address {}. Add them first.", email.as_str()),
            ..Problem::not_found("user").at("email")
        },
        None => Problem::not_found("user"),
    })
}

/// The person with this address, or `None` if it has no account.
pub(crate) async fn find_if_any(
    db: &mut PgConnection,
    tenant: TenantId,
    email: &str,
    at: Time,
) -> Result<Option<User>> {
    select(db, tenant, None, Some(&Email::parse(email)?), at).await
}

/// Locks a person's row, and then reads them, so that no change made meanwhile is missed.
pub(crate) async fn lock(
    db: &mut PgConnection,
    tenant: TenantId,
    id: UserId,
    at: Time,
) -> Result<User> {
    sqlx::query!(
        "SELECT FROM users WHERE id = $1 AND tenant_id = $2 FOR NO KEY UPDATE",
        id.0,
        tenant.0
    )
    .execute(&mut *db)
    .await?;
    find(db, tenant, Some(id), None, at).await
}

/// Locks those of these users who exist in the tenant, in the order of their ids, and returns them.
pub(crate) async fn lock_all(
    db: &mut PgConnection,
    tenant: TenantId,
    ids: &[Uuid],
) -> Result<Vec<Uuid>> {
    let locked = sqlx::query!(
        r#"SELECT id AS "id: Uuid", tenant_id, deleted_at FROM users WHERE id = ANY($1)
           ORDER BY id FOR NO KEY UPDATE"#,
        ids
    );
    let locked = locked.fetch_all(db).await?.into_iter();
    let found = locked.filter(|user| user.tenant_id == tenant && user.deleted_at.is_none());
    Ok(found.map(|user| user.id).collect())
}

/// Whether the person is an admin, an auditor, or an owner by name.
pub(crate) async fn has_own_rights(db: &mut PgConnection, id: UserId) -> Result<bool> {
    let has = sqlx::query_scalar!(
        r#"SELECT has_own_rights(u) AS "has!" FROM users u WHERE id = $1"#,
        id.0
    );
    Ok(has.fetch_one(db).await?)
}

pub async fn get(auditor: &Auditor, id: UserId) -> Result<User> {
    let mut db = auditor.pool().acquire().await?;
    find(&mut db, auditor.tenant(), Some(id), None, auditor.service().now()).await
}

/// `IS TRUE` keeps a planner with no statistics from reading all of the tenant's users to find one.
async fn select(
    db: &mut PgConnection,
    tenant: TenantId,
    id: Option<UserId>,
    email: Option<&Email>,
    at: Time,
) -> Result<Option<User>> {
    let found = sqlx::query_as!(
        Row,
        r#"SELECT id, email, name, admin, auditor, NOT is_enabled(users, $4) AS "disabled!",
                  expires_at, scim IS NOT NULL AS "provisioned!", last_login_at,
                  totp_step IS NOT NULL AS "totp_enabled!",
                  linked_identity(id) AS "identity: Json<LinkedIdentity>"
           FROM users
           WHERE id = coalesce($2, (SELECT id FROM users
                                    WHERE tenant_id = $1 AND email = $3 AND deleted_at IS NULL))
             AND (tenant_id = $1 AND deleted_at IS NULL AND email = coalesce($3, email)) IS TRUE"#,
        tenant.0,
        id.map(|id| id.0),
        email.map(Email::as_str),
        at
    );
    Ok(found.fetch_optional(db).await?.map(User::from))
}

/// One page of the users who match the search, in the order of their e-mail addresses. The search
/// also finds an account by the address of the identity that is linked to it.
pub async fn list(auditor: &Auditor, search: &Search, paging: &Paging) -> Result<Page<User>> {
    let window = Window::<String>::new(paging)?;
    let users = sqlx::query_as!(
        Row,
        r#"SELECT id, email, name, admin, auditor, NOT is_enabled(users, $6) AS "disabled!",
                  expires_at, scim IS NOT NULL AS "provisioned!", last_login_at,
                  totp_step IS NOT NULL AS "totp_enabled!",
                  linked_identity(id) AS "identity: Json<LinkedIdentity>"
           FROM users WHERE tenant_id = $1 AND deleted_at IS NULL AND email > $2
             AND (strpos(email, $3) > 0 OR strpos(lower(name), lower($4)) > 0
                  OR id IN (SELECT user_id FROM identities i
                            WHERE i.tenant_id = $1 AND strpos(i.email, $3) > 0))
           ORDER BY email LIMIT $5"#,
        auditor.tenant().0,
        window.after.as_deref().unwrap_or_default(),
        search.text().to_lowercase(),
        search.text(),
        window.rows(),
        auditor.service().now()
    )
    .fetch_all(auditor.pool())
    .await?;
    Ok(window.page(users.into_iter().map(|user| (user.email.clone(), user.into()))))
}

/// Like [`list`], with only what it takes to give someone a role.
pub async fn names(staff: &Staff, search: &Search, paging: &Paging) -> Result<Page<UserName>> {
    let window = Window::<String>::new(paging)?;
    let users = sqlx::query_as!(
        UserName,
        "SELECT id, email, name FROM users WHERE tenant_id = $1 AND deleted_at IS NULL AND email > $2
           AND (strpos(email, $3) > 0 OR strpos(lower(name), lower($4)) > 0)
         ORDER BY email LIMIT $5",
        staff.tenant().0,
        window.after.as_deref().unwrap_or_default(),
        search.text().to_lowercase(),
        search.text(),
        window.rows()
    );
    let users = users.fetch_all(staff.pool()).await?.into_iter();
    Ok(window.page(users.map(|user| (user.email.clone(), user))))
}

/// Those of these people who are enabled, and still have no way to sign in.
pub async fn shut_out(auditor: &Auditor, people: &[User]) -> Result<Vec<ShutOut>> {
    let enabled = people.iter().filter(|user| !user.disabled);
    let found = sqlx::query_as!(
        ShutOut,
        r#"SELECT user_id AS "user_id!: UserId",
                  EXISTS (SELECT FROM one_time_links l
                          WHERE l.user_id = p.user_id AND expires_at > $3) AS "invited!"
           FROM sign_in_prospects p
           WHERE tenant_id = $1 AND user_id = ANY($2) AND prospect = 'none'"#,
        auditor.tenant().0,
        &Vec::from_iter(enabled.map(|user| user.id.0)),
        auditor.service().now()
    );
    Ok(found.fetch_all(auditor.pool()).await?)
}
