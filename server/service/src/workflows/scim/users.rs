//! Users. SCIM sees every account of the tenant, so that a provider finds those that exist. What it
//! sends is stored as it was sent, and the account's address, name and state follow from that.

use serde_json::{Value, json};
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Problem, User, UserId, UserUpdate};
use uuid::Uuid;

use super::{Kind, Object, Outcome, patch::Operation, schema};
use crate::{
    identity::{
        authentication::{Actor, lockout},
        ended_connections,
        users::{self, DisabledBy, Draft},
    },
    platform::input::{self, Email, MAX_NAME},
    workflows::people,
};

const USER_NAME: &str = "userName";
const ACTIVE: &str = "active";

pub(super) async fn load(
    db: &mut PgConnection,
    actor: Actor<'_>,
    ids: &[Uuid],
) -> Outcome<Vec<Value>> {
    let rows = sqlx::query!(
        r#"SELECT id, email, name, scim, is_enabled(u, $3) AS "is_enabled!", created_at, scim_modified_at,
                  (disabled_by = 'scim') IS TRUE AS "is_deactivated!"
           FROM users u WHERE id = ANY($2) AND scim_sees(u, $1)
           ORDER BY created_at, id"#,
        actor.tenant.0,
        ids,
        actor.service.now()
    );
    let users = rows.fetch_all(db).await?.into_iter().map(|row| {
        let mut attributes = attributes(row.scim, &row.email, &row.name);
        // A removed `active` stays away, unless that would hide what an admin or an end has done.
        let is_disabled_here = !row.is_enabled && !row.is_deactivated;
        if attributes.remove(ACTIVE) != Some(Value::Null) || is_disabled_here {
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
    let all = [(USER_NAME, json!(email)), ("emails", emails)].into_iter().chain(display_name);
    all.map(|(name, value)| (name.to_owned(), value)).collect()
}

/// An account that has the address and is not provisioned yet is taken over, since a provider that
/// looks for the user name has no other way to find it.
pub(super) async fn create(actor: Actor<'_>, new: Object) -> Outcome<Uuid> {
    let now = actor.service.now();
    let mut db = lockout::begin(actor).await?;
    if is_taken(&mut db, actor, None, &new).await? {
        return Err(name_taken(&new).into());
    }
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
    sqlx::query!("UPDATE users SET left_scim = false WHERE id = $1 AND left_scim", user.id.0)
        .execute(&mut *db)
        .await?;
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

/// To erase an account that keeps its holder out would let their next sign-in make a new one. So
/// such an account is offboarded instead, and SCIM no longer sees it.
pub(super) async fn delete(actor: Actor<'_>, id: Uuid) -> Outcome<()> {
    let mut db = lockout::begin(actor).await?;
    let user = Stored::lock(&mut db, actor, id).await?.user;
    if user.admin {
        let error = format!("{} is an admin, whom SCIM can deactivate but not delete.", user.email);
        return Err(Problem::forbidden(error).into());
    }
    let kept = sqlx::query!(
        "UPDATE users SET left_scim = true, scim = NULL, scim_name = NULL
         WHERE id = $1 AND (disabled AND disabled_by IS NULL OR expires_at <= $2 OR EXISTS (
             SELECT FROM role_bindings b WHERE user_id = $1 AND binding_blocks(b, $2)))",
        id,
        actor.service.now()
    );
    match kept.execute(&mut *db).await?.rows_affected() {
        0 => people::erase(&mut db, actor, &user).await?,
        _ => _ = people::end_all(&mut db, actor, &user, DisabledBy::Scim).await?,
    }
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
        let stored =
            sqlx::query_scalar!("SELECT scim FROM users WHERE id = $1 AND NOT left_scim", id);
        let stored = stored.fetch_optional(db).await?.ok_or_else(|| Kind::User.unknown())?;
        let attributes = attributes(stored, &user.email, &user.name);
        Ok(Self { user, attributes })
    }

    /// Only what the provider has changed is passed on, so that an admin's correction survives.
    async fn write(self, db: &mut PgConnection, actor: Actor<'_>, mut new: Object) -> Outcome<()> {
        let Self { user, attributes: old } = self;
        let active = new.get(ACTIVE).and_then(Value::as_bool);
        new.retain(|name, value| name != ACTIVE || value.is_null());
        // A name or an address that is taken must not hold up a deactivation.
        let is_leaving = active == Some(false);
        if user_name(&new) != user_name(&old) && is_taken(db, actor, Some(user.id), &new).await? {
            let former =
                old.get(USER_NAME).filter(|_| is_leaving).ok_or_else(|| name_taken(&new))?;
            new.insert(USER_NAME.to_owned(), former.clone());
        }
        let mut email = address(&new).filter(|email| Some(email) != address(&old).as_ref());
        if let Some(wanted) = &email {
            // Whoever has the address of an account that is not linked can sign in to it.
            let is_guarded =
                user.admin || !user.linked && users::has_own_rights(db, user.id).await?;
            let now = actor.service.now();
            if is_guarded
                || is_leaving
                    && users::find_if_any(db, actor.tenant, wanted.as_str(), now).await?.is_some()
            {
                email = None;
            }
        }
        let name = display_name(&new);
        let update = UserUpdate {
            email: email.map(|email| email.as_str().to_owned()),
            name: (!name.is_empty() && name != display_name(&old)).then_some(name),
            // To enable an admin would be to make one.
            disabled: active
                .filter(|_| is_leaving || user.disabled && !user.admin)
                .map(|active| !active),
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

/// Whether anyone but `own` has the user name.
async fn is_taken(
    db: &mut PgConnection,
    actor: Actor<'_>,
    own: Option<UserId>,
    new: &Object,
) -> Outcome<bool> {
    let holder = sqlx::query!(
        "SELECT id FROM users u
         WHERE coalesce(scim_name, email) = $2 AND scim_sees(u, $1) AND id IS DISTINCT FROM $3",
        actor.tenant.0,
        user_name(new),
        own.map(|id| id.0)
    );
    Ok(holder.fetch_optional(db).await?.is_some())
}

fn name_taken(user: &Object) -> Problem {
    Problem::conflict(format!("A user named {} exists already.", user_name(user))).at(USER_NAME)
}

fn user_name(user: &Object) -> String {
    user.get(USER_NAME).and_then(Value::as_str).unwrap_or_default().to_lowercase()
}

/// The first valid address among the primary one, the one for work, the others and the user name.
fn address(user: &Object) -> Option<Email> {
    let mut emails =
        Vec::from_iter(user.get("emails").and_then(Value::as_array).into_iter().flatten());
    emails.sort_by_key(|email| (email["primary"] != true, email["type"] != "work"));
    let texts = emails.into_iter().map(|email| &email["value"]).chain(user.get(USER_NAME));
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
