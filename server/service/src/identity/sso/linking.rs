//! Links an identity at the provider to an account that exists, once the person who holds both has
//! seen the two side by side and agreed.

use sqlx::{PgConnection, Postgres, Transaction};
use toolgate_types::{LinkPage, LinkedIdentity, User, UserId};

use super::{
    Intent, Returned, arrival, attempts,
    callback::Visit,
    claims::Person,
    identities::{self, LinkedBy},
    refuse,
};
use crate::{
    Result,
    identity::{
        authentication::{self, Login, PendingLogin},
        users,
    },
};

/// Makes the page that asks. It changes nothing, but fails wherever [`link`] would.
pub(super) async fn ask(visit: &Visit<'_>, person: &Person) -> Result<LinkPage> {
    let Visit { service, stored, browser, intent } = *visit;
    let mut db = service.pool().begin().await?;
    let known = arrival::admit(&mut db, stored, person).await?;
    let account = account(visit, &mut db).await?;
    require_free(visit, &mut db, person, known, account).await?;
    let account =
        users::find(&mut db, stored.tenant, Some(account), None, visit.service.now()).await?;
    db.rollback().await?;
    let asked = Returned::Asked(person.clone());
    Ok(LinkPage {
        attempt: attempts::keep_open(service, stored, browser, intent, asked).await?,
        provider: stored.provider.label.clone(),
        replaces: displaced(&account, person).map(|identity| identity.name().to_owned()),
        account_email: account.email,
        account_is_admin: account.admin,
        identity: person.label().to_owned(),
        identity_name: person.name.clone(),
        back: intent.back().to_owned(),
    })
}

/// Makes the link, and signs the person in.
pub(super) async fn link(
    visit: &Visit<'_>,
    mut db: Transaction<'static, Postgres>,
    person: &Person,
) -> Result<PendingLogin> {
    let Visit { service, stored, intent, .. } = *visit;
    let now = service.now();
    let known = arrival::admit(&mut db, stored, person).await?;
    let id = account(visit, &mut db).await?;
    require_free(visit, &mut db, person, known, id).await?;
    let account = users::lock(&mut db, stored.tenant, id, visit.service.now()).await?;
    let by = match intent {
        Intent::Invitation(hash) => {
            authentication::use_link(&mut db, hash, now).await?;
            LinkedBy::Link
        }
        _ => LinkedBy::Login,
    };
    if known.is_none() {
        if displaced(&account, person).is_some() {
            identities::remove(&mut db, stored.tenant, id, now).await?;
        }
        identities::link(&mut db, stored, &account, person, Some(by), now).await?;
    }
    arrival::enter(service, db, stored, person, id).await
}

/// The account that the person has proved to hold: by their login, or by a one-time link.
async fn account(visit: &Visit<'_>, db: &mut PgConnection) -> Result<UserId> {
    let now = visit.service.now();
    match visit.intent {
        Intent::Link(login) => {
            let ended = || refuse("You were signed out meanwhile. Sign in, and link again.");
            Ok(Login::from_id(db, *login, now).await?.ok_or_else(ended)?.user_id)
        }
        Intent::Invitation(hash) => authentication::link_owner(db, hash, now).await,
        Intent::SignIn { .. } | Intent::Again { .. } | Intent::Trial => Err(attempts::unknown()),
    }
}

/// Fails if the identity is linked to another account. The link is never just moved, since that
/// would shed the other account's blocks, or lock its owner out.
async fn require_free(
    visit: &Visit<'_>,
    db: &mut PgConnection,
    person: &Person,
    known: Option<UserId>,
    account: UserId,
) -> Result<()> {
    let Some(other) = known.filter(|other| *other != account) else { return Ok(()) };
    let other =
        users::find(db, visit.stored.tenant, Some(other), None, visit.service.now()).await?.email;
    Err(refuse(format!(
        "{} at {} is linked to another account here, {other}. If that is not you, use another \
         account. If it is you, an admin can unlink or delete {other} under People. Then link again.",
        person.label(),
        visit.stored.provider.label
    )))
}

/// Another identity at the same provider that is linked to the account now. It may be another
/// person's, so all that it began ends. A link to an earlier provider is only brought up to date.
fn displaced<'a>(account: &'a User, person: &Person) -> Option<&'a LinkedIdentity> {
    account.identity.as_ref().filter(|linked| linked.current && linked.subject != person.subject)
}
