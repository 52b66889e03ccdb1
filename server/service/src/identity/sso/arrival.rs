//! Decides which user a person from the provider is, and signs them in.

use serde_json::json;
use sqlx::{PgConnection, Postgres, Transaction};
use toolgate_types::{Admission, AuditAction, Problem, Time, User, UserId};

use super::{
    claims::{Groups, Person},
    identities::{self, LinkedBy},
    provider::Stored,
    refuse,
};
use crate::{
    Result, Service,
    history::audit,
    identity::{
        authentication::{self, Method, PendingLogin},
        groups, users,
    },
    platform::input::Email,
};

/// Finds, links or creates the person's user, and starts a login.
pub(super) async fn sign_in(
    service: &Service,
    stored: &Stored,
    person: &Person,
) -> Result<PendingLogin> {
    let mut db = service.pool().begin().await?;
    let user = match admit(&mut db, stored, person).await? {
        Some(user) => user,
        None => by_address(&mut db, stored, person, service.now()).await?,
    };
    enter(service, db, stored, person, user).await
}

/// Like [`sign_in`], for someone who means to stay `user`. The provider may remember another person.
pub(super) async fn sign_in_again(
    service: &Service,
    stored: &Stored,
    person: &Person,
    user: UserId,
) -> Result<PendingLogin> {
    let mut db = service.pool().begin().await?;
    if admit(&mut db, stored, person).await? != Some(user) {
        return Err(refuse(format!(
            "{} has this browser signed in as {}, who is not linked to your account. Nothing was \
             changed.",
            stored.provider.label,
            person.label()
        )));
    }
    enter(service, db, stored, person, user).await
}

/// Checks that the person may arrive, and returns the user whom they are linked to, if any.
pub(super) async fn admit(
    db: &mut PgConnection,
    Stored { tenant, provider, .. }: &Stored,
    person: &Person,
) -> Result<Option<UserId>> {
    person.admitted(provider)?;
    if let Groups::Known(keys) = &person.groups {
        groups::wait_if_new(db, *tenant, keys).await?;
    }
    // Two first sign-ins of one person must make one user.
    let key = format!("{tenant} {}", person.subject);
    sqlx::query!("SELECT FROM pg_advisory_xact_lock(hashtext('toolgate sso'), hashtext($1))", key)
        .execute(&mut *db)
        .await?;
    let known = sqlx::query_scalar!(
        "SELECT user_id FROM identities WHERE tenant_id = $1 AND issuer = $2 AND subject = $3",
        tenant.0,
        provider.issuer,
        person.subject
    );
    Ok(known.fetch_optional(db).await?)
}

/// Stores what the provider said of a linked person, and starts their login.
pub(super) async fn enter(
    service: &Service,
    mut db: Transaction<'static, Postgres>,
    stored: &Stored,
    person: &Person,
    user: UserId,
) -> Result<PendingLogin> {
    let account = users::lock(&mut db, stored.tenant, user, service.now()).await?;
    if account.identity.as_ref().is_none_or(|linked| linked.subject != person.subject) {
        return Err(changed_meanwhile());
    }
    if account.disabled {
        return Err(refuse(format!("The account {} is disabled. Ask an admin.", account.email)));
    }
    identities::update(&mut db, stored, &account, person, service.now()).await?;
    authentication::start_login(service, db, user, Method::Sso).await
}

fn changed_meanwhile() -> Problem {
    Problem::conflict("An admin changed this account just now. Sign in again.")
}

/// Links a new identity to the account with its e-mail address, if it may take that one over, or to
/// a new account if there is none.
async fn by_address(
    db: &mut PgConnection,
    stored: &Stored,
    person: &Person,
    now: Time,
) -> Result<UserId> {
    person.require_address_read()?;
    let email = person.email.clone().ok_or_else(|| {
        refuse("The provider sent no e-mail address. An admin must have it send the email claim.")
    })?;
    let found = match users::find_if_any(db, stored.tenant, email.as_str(), now).await? {
        Some(found) => Some(found),
        None => provisioned_as(db, stored, &email, now).await?,
    };
    let (account, by) = match found {
        Some(found) => {
            let account = users::lock(db, stored.tenant, found.id, now).await?;
            if account.email != found.email {
                return Err(changed_meanwhile());
            }
            require_open_to_address(db, stored, &account, person).await?;
            (account, Some(LinkedBy::Email))
        }
        None => (create(db, stored, email, person, now).await?, None),
    };
    identities::link(db, stored, &account, person, by, now).await?;
    Ok(account.id)
}

/// The account whose SCIM user name is this address. Entra ID provisions a person's mailbox, and may
/// sign them in under their principal name.
async fn provisioned_as(
    db: &mut PgConnection,
    stored: &Stored,
    email: &Email,
    now: Time,
) -> Result<Option<User>> {
    let id = sqlx::query_scalar!(
        "SELECT id FROM users WHERE scim_name = $2 AND tenant_id = $1 AND deleted_at IS NULL",
        stored.tenant.0,
        email.as_str()
    );
    match id.fetch_optional(&mut *db).await? {
        Some(id) => Ok(Some(users::find(db, stored.tenant, Some(id), None, now).await?)),
        None => Ok(None),
    }
}

/// Whether the provider stands behind the address. One that does not say so has still done it for an
/// account that it provisioned, if only its own directory signs in or it gave this person's id then.
async fn is_vouched_for(
    db: &mut PgConnection,
    stored: &Stored,
    account: &User,
    person: &Person,
) -> Result<bool> {
    if let Some(stated) = person.verified {
        return Ok(stated);
    }
    let provisioned = sqlx::query!(
        "SELECT id FROM users WHERE id = $1 AND scim IS NOT NULL AND ($2 OR scim ->> 'externalId' = $3)",
        account.id.0,
        stored.provider.admission == Admission::EntraTenant,
        person.subject
    );
    Ok(provisioned.fetch_optional(db).await?.is_some())
}

/// Fails unless an address alone may lead into this account. An address can change hands, so the
/// error never sends a newcomer for a link into an account that someone else is known to hold.
async fn require_open_to_address(
    db: &mut PgConnection,
    stored: &Stored,
    account: &User,
    person: &Person,
) -> Result<()> {
    let email = &account.email;
    let if_recycled = "If the address was someone else's before, an admin must delete that \
                       account, or correct its address, under People.";
    if account.disabled {
        return Err(refuse(format!("The account with {email} is disabled. {if_recycled}")));
    }
    if account.identity.as_ref().is_some_and(|linked| linked.current) {
        return Err(refuse(format!(
            "The account with {email} belongs to another identity at the provider. {if_recycled} \
             If the account is your own, an admin can unlink it there."
        )));
    }
    // A user name is SCIM's to change, so it opens no account with rights that SCIM could not give.
    let is_by_name = person.email.as_ref().is_some_and(|given| given.as_str() != email);
    let is_guarded = account.admin
        || account.totp_enabled
        || account.linked
        || is_by_name && users::has_own_rights(db, account.id).await?;
    if !is_guarded && is_vouched_for(db, stored, account, person).await? {
        return Ok(());
    }
    let if_own = match authentication::uses_password(db, account.id).await? {
        true => "sign in with its password, and link it on your account page",
        false => "ask an admin for a one-time link",
    };
    Err(refuse(format!(
        "{email} has an account here, which cannot be linked by its address alone. If it is your \
         own, {if_own}. {if_recycled}"
    )))
}

async fn create(
    db: &mut PgConnection,
    stored: &Stored,
    email: Email,
    person: &Person,
    now: Time,
) -> Result<User> {
    // Admins give roles by address, so no account is made for one known to be unverified.
    if person.verified == Some(false) {
        return Err(refuse(format!(
            "The provider has not verified {}. Verify it there, or ask an admin to trust the \
             provider's addresses.",
            email.as_str()
        )));
    }
    let draft =
        users::Draft { email, name: person.name.clone(), password_hash: None, admin: false };
    let user = users::insert(db, stored.tenant, draft, now).await?;
    let detail = json!({
        "user_id": user.id, "email": user.email, "admin": false,
        "identity": identities::describe(stored, person),
    });
    audit::by_user(db, user.id, now, AuditAction::UserCreated, detail).await?;
    Ok(user)
}
