//! Users. SCIM sees every account of the tenant, so that a provider finds those that exist. What it
//! sends is stored as it was sent, and the account's address, name and state follow from that.

use serde_json::{Value, json};
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Problem, User, UserId, UserUpdate};
use uuid::Uuid;

use super::{Kind, Object, Outcome, ScimError, patch::Operation, schema};
use crate::{
    identity::{
        authentication::{Actor, lockout},
        ended_connections,
        users::{self, DisabledBy, Draft},
    },
    platform::input::{self, Email, MAX_NAME},
    workflows::people,
};

const ACTIVE: &str = "active";

pub(super) async fn load(
    db: &mut PgConnection,
    actor: Actor<'_>,
    ids: &[Uuid],
) -> Outcome<Vec<Value>> {
    let rows = sqlx::query!(
        r#"SELECT id, email, name, scim, is_enabled(u, $3) AS "is_enabled!", created_at, scim_modified_at
           FROM users u WHERE id = ANY($2) AND tenant_id = $1 AND deleted_at IS NULL
           ORDER BY created_at, id"#,
        actor.tenant.0,
        ids,
        actor.service.now()
    );
    let users = rows.fetch_all(db).await?.into_iter().map(|row| {
        let mut attributes = attributes(row.scim, &row.email, &row.name);
        // A removed `active` stays away only while that cannot mislead.
        if attributes.remove(ACTIVE) != Some(Value::Null) || !row.is_enabled {
            attributes.insert(ACTIVE.to_owned(), row.is_enabled.into());
        }
        let times = [row.created_at, row.scim_modified_at.unwrap_or(row.created_at)];
        Kind::User.resource(actor.service, row.id.0, times, attributes)
    });
    Ok(users.collect())
}

/// The stored attributes or, for an account that is not provisioned, those that stand for it.
fn attributes(stored: Option<Value>, email: &str, name: &str) -> Object {
    if let Some(Value::Object(stored)) = stored {
        return stored;
    }
    let emails = json!([{ "value": email, "type": "work", "primary": true }]);
    let display_name = (!name.is_empty()).then(|| ("displayName", json!(name)));
    let all = [("userName", json!(email)), ("emails", emails)].into_iter().chain(display_name);
    all.map(|(name, value)| (name.to_owned(), value)).collect()
}

/// An account that has the address and is not provisioned yet is taken over, since a provider that
/// looks for the user name has no other way to find it.
pub(super) async fn create(actor: Actor<'_>, new: Object) -> Outcome<Uuid> {
    let now = actor.service.now();
    let mut db = lockout::begin(actor).await?;
    require_free_name(&mut db, actor, None, &new).await?;
    let email = match address(&new) {
        Some(email) => email,
        None => Email::parse(&format!("{}@scim.invalid", Uuid::new_v4().simple()))?,
    };
    let existing = users::find_if_any(&mut db, actor.tenant, email.as_str(), now).await?;
    let user = match existing.filter(|user| !user.provisioned) {
        Some(user) => user,
        None => {
            let draft =
                Draft { email, name: display_name(&new), password_hash: None, admin: false };
            let user = users::insert(&mut db, actor.tenant, draft, now).await?;
            let detail = json!({ "user_id": user.id, "email": user.email, "admin": false });
            actor.audit(&mut db, AuditAction::UserCreated, detail).await?;
            user
        }
    };
    Stored::lock(&mut db, actor, user.id.0).await?.write(&mut db, actor, new).await?;
    commit(db, actor).await?;
    Ok(user.id.0)
}

pub(super) async fn replace(actor: Actor<'_>, id: Uuid, new: Object) -> Outcome<()> {
    let mut db = lockout::begin(actor).await?;
    Stored::lock(&mut db, actor, id).await?.write(&mut db, actor, new).await?;
    commit(db, actor).await
}

pub(super) async fn patch(actor: Actor<'_>, id: Uuid, operations: &[Operation]) -> Outcome<()> {
    let mut db = lockout::begin(actor).await?;
    let stored = Stored::lock(&mut db, actor, id).await?;
    let mut patched = stored.attributes.clone();
    operations.iter().try_for_each(|operation| operation.apply(&mut patched))?;
    let is_active_removed = patched.get(ACTIVE) == Some(&Value::Null);
    let mut new = schema::USER.read(&patched.into())?;
    new.extend(is_active_removed.then(|| (ACTIVE.to_owned(), Value::Null)));
    stored.write(&mut db, actor, new).await?;
    commit(db, actor).await
}

pub(super) async fn delete(actor: Actor<'_>, id: Uuid) -> Outcome<()> {
    let mut db = lockout::begin(actor).await?;
    let user = users::lock(&mut db, actor.tenant, UserId(id), actor.service.now()).await?;
    if user.admin {
        let error = format!("{} is an admin, whom SCIM can deactivate but not delete.", user.email);
        return Err(Problem::forbidden(error).into());
    }
    people::erase(&mut db, actor, &user).await?;
    commit(db, actor).await
}

async fn commit(db: sqlx::Transaction<'static, sqlx::Postgres>, actor: Actor<'_>) -> Outcome<()> {
    db.commit().await?;
    ended_connections::revoke_soon(actor.service);
    Ok(())
}

/// A locked account. Its attributes have no value for `active`, so one that a request adds is its own.
struct Stored {
    user: User,
    attributes: Object,
}

impl Stored {
    async fn lock(db: &mut PgConnection, actor: Actor<'_>, id: Uuid) -> Outcome<Self> {
        let user = users::lock(db, actor.tenant, UserId(id), actor.service.now()).await?;
        let stored = sqlx::query_scalar!("SELECT scim FROM users WHERE id = $1", id);
        let attributes = attributes(stored.fetch_one(db).await?, &user.email, &user.name);
        Ok(Self { user, attributes })
    }

    /// Only what the provider has changed is passed on, so that an admin's correction survives.
    async fn write(self, db: &mut PgConnection, actor: Actor<'_>, mut new: Object) -> Outcome<()> {
        let Self { user, attributes: old } = self;
        let active = new.get(ACTIVE).and_then(Value::as_bool);
        new.retain(|name, value| name != ACTIVE || value.is_null());
        if user_name(&new) != user_name(&old) {
            require_free_name(db, actor, Some(user.id), &new).await?;
        }
        // A new address for an admin could be turned into a way into their account.
        let mut email =
            address(&new).filter(|email| !user.admin && Some(email) != address(&old).as_ref());
        // One that is taken must not hold up a deactivation.
        if let Some(wanted) = email.as_ref().filter(|_| active == Some(false))
            && users::find_if_any(db, actor.tenant, wanted.as_str(), actor.service.now())
                .await?
                .is_some()
        {
            email = None;
        }
        let name = display_name(&new);
        let update = UserUpdate {
            email: email.map(|email| email.as_str().to_owned()),
            name: (!name.is_empty() && name != display_name(&old)).then_some(name),
            // To enable an admin would be to make one.
            disabled: active.filter(|active| !(*active && user.admin)).map(|active| !active),
            ..UserUpdate::default()
        };
        if update != UserUpdate::default() {
            users::change(db, actor, user.id, update, DisabledBy::Scim).await?;
        }
        sqlx::query!(
            "UPDATE users SET scim = $2, scim_name = $3, scim_modified_at = $4 WHERE id = $1",
            user.id.0,
            json!(new),
            user_name(&new),
            actor.service.now()
        )
        .execute(db)
        .await
        .map_err(input::duplicate("users_scim_name", name_taken(&new)))?;
        Ok(())
    }
}

async fn require_free_name(
    db: &mut PgConnection,
    actor: Actor<'_>,
    own: Option<UserId>,
    new: &Object,
) -> Outcome<()> {
    let holder = sqlx::query!(
        "SELECT id FROM users WHERE tenant_id = $1 AND deleted_at IS NULL
           AND coalesce(scim_name, email) = $2 AND id IS DISTINCT FROM $3",
        actor.tenant.0,
        user_name(new),
        own.map(|id| id.0)
    );
    match holder.fetch_optional(db).await? {
        Some(_) => Err(ScimError::from(name_taken(new))),
        None => Ok(()),
    }
}

fn name_taken(user: &Object) -> Problem {
    Problem::conflict(format!("A user named {} exists already.", user_name(user))).at("userName")
}

fn user_name(user: &Object) -> String {
    user.get("userName").and_then(Value::as_str).unwrap_or_default().to_lowercase()
}

/// The first valid address among the primary one, the one for work, the others and the user name.
fn address(user: &Object) -> Option<Email> {
    let mut emails =
        Vec::from_iter(user.get("emails").and_then(Value::as_array).into_iter().flatten());
    emails.sort_by_key(|email| (email["primary"] != true, email["type"] != "work"));
    let texts = emails.into_iter().map(|email| &email["value"]).chain(user.get("userName"));
    texts.filter_map(Value::as_str).find_map(|text| Email::parse(text).ok())
}

/// It is made to fit an account's name, so that no name can hold up a deactivation.
fn display_name(user: &Object) -> String {
    let part = |part: &str| user.get("name")?[part].as_str();
    let whole = user.get("displayName").and_then(Value::as_str).or(part("formatted"));
    let parts = Vec::from_iter(part("givenName").into_iter().chain(part("familyName"))).join(" ");
    let line = whole.unwrap_or(&parts).replace(char::is_control, " ");
    line.chars().take(MAX_NAME).collect::<String>().trim().to_owned()
}
