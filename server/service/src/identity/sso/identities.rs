//! The stored link between a user and an identity at the provider, with what the provider last said.
//! Each function here needs the user's row to be locked.

use serde::Serialize;
use serde_json::json;
use sqlx::{Connection, PgConnection};
use toolgate_types::{AuditAction, LinkedIdentity, TenantId, Time, User, UserId};

use super::{
    claims::{Groups, Person},
    failure::outage,
    provider::Stored,
    userinfo::Unread,
};
use crate::{
    Result,
    history::audit,
    identity::{authentication, grant_age, groups},
};

/// What showed that the identity's holder also holds the account.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum LinkedBy {
    Email,
    Link,
    Login,
}

pub(super) fn describe(stored: &Stored, person: &Person) -> LinkedIdentity {
    LinkedIdentity {
        issuer: stored.provider.issuer.clone(),
        subject: person.subject.clone(),
        email: person.email.as_ref().map(|email| email.as_str().to_owned()),
        current: true,
    }
}

/// Links the identity to the account, in place of any other. `by` is `None` for an account that was
/// made for it. [`update`] then fills in the rest.
pub(super) async fn link(
    db: &mut PgConnection,
    stored: &Stored,
    account: &User,
    person: &Person,
    by: Option<LinkedBy>,
    now: Time,
) -> Result<()> {
    let identity = describe(stored, person);
    grant_age::settle(db, stored.tenant, Some(account.id), now).await?;
    sqlx::query!("DELETE FROM identities WHERE user_id = $1", account.id.0)
        .execute(&mut *db)
        .await?;
    sqlx::query!(
        "INSERT INTO identities (user_id, tenant_id, issuer, subject, email, group_keys, seen_at,
                                 domain, domain_on_trust)
         VALUES ($1, $2, $3, $4, $5, '{}', $6, $7, $8)",
        account.id.0,
        stored.tenant.0,
        identity.issuer,
        identity.subject,
        identity.email,
        now,
        person.domain,
        person.domain_on_trust
    )
    .execute(&mut *db)
    .await?;
    let Some(by) = by else { return Ok(()) };
    let detail = json!({
        "user_id": account.id, "email": account.email, "issuer": identity.issuer, "by": by,
        "identity": identity, "replaced": account.identity,
    });
    audit::by_user(db, account.id, now, AuditAction::UserLinked, detail).await
}

/// Removes a user's link. Whoever held the identity loses the logins, grants and API keys that they
/// made through it. The account's one-time link ends too, since they may have made that.
pub(crate) async fn remove(
    db: &mut PgConnection,
    tenant: TenantId,
    user: UserId,
    now: Time,
) -> Result<()> {
    // Logins go first, so that a grant that is being made with one is either seen or never made.
    sqlx::query!("DELETE FROM logins WHERE user_id = $1 AND through_sso", user.0)
        .execute(&mut *db)
        .await?;
    authentication::end_link(db, user).await?;
    grant_age::settle(db, tenant, Some(user), now).await?;
    sqlx::query!(
        "WITH unlinked AS (DELETE FROM identities WHERE user_id = $1),
              keys AS (DELETE FROM api_keys WHERE user_id = $1 AND through_sso)
         UPDATE grants SET revoked_at = $2 WHERE user_id = $1 AND through_sso AND revoked_at IS NULL",
        user.0,
        now
    )
    .execute(db)
    .await?;
    Ok(())
}

/// Stores what the provider has just said of a linked person. What it could not say stays as it was.
pub(super) async fn update(
    db: &mut PgConnection,
    stored: &Stored,
    account: &User,
    person: &Person,
    now: Time,
) -> Result<()> {
    sqlx::query!(
        "UPDATE identities SET client_id = $2, entra_tenant_id = $3 WHERE user_id = $1",
        account.id.0,
        person.client_id,
        person.entra_tenant_id
    )
    .execute(&mut *db)
    .await?;
    if person.address_unread.is_none() {
        update_address(db, account, person, now).await?;
    }
    let (keys, fault) = match &person.groups {
        Groups::Known(keys) => (keys.as_slice(), None),
        Groups::Faulty(fault) => ([].as_slice(), Some(*fault)),
        Groups::Unread(unread) => return do_without_groups(db, stored, account.id, unread).await,
    };
    groups::note_claimed(db, stored.tenant, keys, now).await?;
    let before = sqlx::query_scalar!(
        "UPDATE identities i SET group_keys = $2, groups_fault = $3, seen_at = $4
         FROM identities old WHERE i.user_id = $1 AND old.user_id = $1 RETURNING old.groups_fault",
        account.id.0,
        keys,
        fault.map(|fault| fault.as_str()),
        now
    );
    if fault != before.fetch_one(&mut *db).await? && fault.is_some() {
        let detail = json!({ "email": account.email, "fault": fault });
        audit::by_user(db, account.id, now, AuditAction::UserGroupsUnread, detail).await?;
    }
    Ok(())
}

/// Fails if the person's roles could hang on groups that are unknown. An endpoint that refuses this
/// client may do so for good, so it stops only those who have groups to lose.
async fn do_without_groups(
    db: &mut PgConnection,
    stored: &Stored,
    user: UserId,
    unread: &Unread,
) -> Result<()> {
    let keys = sqlx::query_scalar!("SELECT group_keys FROM identities WHERE user_id = $1", user.0);
    let has_groups = !keys.fetch_one(&mut *db).await?.is_empty();
    if (has_groups || !unread.is_refusal) && groups::give_roles(db, stored.tenant).await? {
        return Err(outage(&format!("{} Without it, your groups are unknown.", unread.cause)));
    }
    Ok(())
}

/// Stores the provider's address. An account that has had the provider's address follows it to a new
/// one, if that is verified and no other account has it.
async fn update_address(
    db: &mut PgConnection,
    account: &User,
    person: &Person,
    now: Time,
) -> Result<()> {
    let email = person.email.as_ref().map(|email| email.as_str());
    let leads = sqlx::query_scalar!(
        "UPDATE identities
         SET email = $2, domain = $3, domain_on_trust = $4, leads_address = leads_address OR $5
         WHERE user_id = $1 RETURNING leads_address",
        account.id.0,
        email,
        person.domain,
        person.domain_on_trust,
        email == Some(&account.email)
    );
    let follows = leads.fetch_one(&mut *db).await? && person.verified == Some(true);
    let Some(email) = email.filter(|email| follows && *email != account.email) else {
        return Ok(());
    };
    // The unique index says whether the address is free. A savepoint keeps its no from ending the
    // sign-in.
    let mut attempt = db.begin().await?;
    let renamed = sqlx::query!("UPDATE users SET email = $2 WHERE id = $1", account.id.0, email);
    match renamed.execute(&mut *attempt).await {
        Err(sqlx::Error::Database(error)) if error.is_unique_violation() => {
            return Ok(attempt.rollback().await?);
        }
        outcome => outcome?,
    };
    attempt.commit().await?;
    let detail = json!({ "user_id": account.id, "email": email, "former_email": account.email });
    audit::by_user(db, account.id, now, AuditAction::UserAddressFollowed, detail).await
}
