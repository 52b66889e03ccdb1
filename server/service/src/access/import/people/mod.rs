//! Importing people with their groups and ends, all or nothing. It only adds: it takes nobody out of
//! a group, clears no end, and enables no account.

mod rows;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;
use toolgate_types::{
    AuditAction, GroupSource, ImportedGroup, NewEnd, PeopleImport, PeopleImportOptions, Problem,
    RowError, Time,
};
use uuid::Uuid;

use self::rows::Person;
use super::{off_thread, refusal};
use crate::{
    Admin, Result,
    access::groups::GroupChange,
    history::audit::{self, ROWS_PER_ENTRY},
    identity::{
        groups::{self, StoredGroup},
        users,
    },
    platform::{
        crypto::{base64url, sha256},
        database,
    },
};

/// More than this is taken for a wrong column, since each would become a group.
const MAX_GROUPS: usize = 1_000;

struct Account {
    id: Uuid,
    email: String,
    admin: bool,
    is_enabled: bool,
    expires_at: Option<Time>,
}

pub async fn import(
    admin: &Admin,
    file: impl AsRef<[u8]> + Send + 'static,
    options: &PeopleImportOptions,
) -> Result<PeopleImport> {
    let now = admin.service().now();
    let choices = options.clone();
    let mut file =
        off_thread(move || rows::read(&super::read(file.as_ref())?, &choices, now)).await??;
    let mut change = GroupChange::begin(admin.actor()).await?;
    let mut answer =
        PeopleImport { ignored_columns: file.ignored_columns, ..PeopleImport::default() };

    let known = lock_accounts(&mut change, &file.people).await?;
    compare(&mut file.people, &known, now, &mut answer)?;
    let members = write_accounts(&mut change, &file.people, &mut answer).await?;
    write_groups(&mut change, &members, &mut answer).await?;

    answer.digest = base64url(sha256(json!(answer).to_string()));
    if options.shown.as_ref().is_some_and(|shown| *shown != answer.digest) {
        return Err(Problem::changed_since_shown("What this import would do"));
    }
    match options.dry_run {
        true => change.db.rollback().await?,
        false => change.commit().await?,
    }
    Ok(answer)
}

/// Locks and reads the accounts that these people have.
async fn lock_accounts(
    change: &mut GroupChange<'_>,
    people: &BTreeMap<String, Person>,
) -> Result<Vec<Account>> {
    let accounts = sqlx::query_as!(
        Account,
        r#"SELECT id AS "id: Uuid", email, admin, is_enabled(u, $3) AS "is_enabled!", expires_at
           FROM users u WHERE tenant_id = $1 AND deleted_at IS NULL AND email = ANY($2)
           ORDER BY id FOR NO KEY UPDATE"#,
        change.actor.tenant.0,
        &Vec::from_iter(people.keys().cloned()),
        change.now
    );
    database::plan_anew(&mut change.db).await?;
    Ok(accounts.fetch_all(&mut *change.db).await?)
}

/// Drops the people who are passed over, and notes what changes for those who have an account.
fn compare(
    people: &mut BTreeMap<String, Person>,
    known: &[Account],
    now: Time,
    answer: &mut PeopleImport,
) -> Result<()> {
    let known = BTreeMap::from_iter(known.iter().map(|account| (&account.email, account)));
    let mut errors = Vec::new();
    people.retain(|email, person| {
        let has_ended = person.expires_at.is_some_and(|end| end <= now);
        let account = known.get(email);
        if account.map_or(has_ended, |account| !account.is_enabled) {
            answer.skipped.push(email.clone());
            return false;
        }
        let Some(account) = account else { return true };
        answer.existing += 1;
        let Some(to) = person.expires_at.filter(|end| Some(*end) != account.expires_at) else { return true };
        if has_ended {
            let error = format!("The end of {email} has passed, and their account is enabled. Disable it, or correct the date.");
            errors.push(RowError::new(person.line, error));
        } else if account.admin {
            errors.push(RowError::new(person.line, format!("{email} is an admin. Set their end by hand.")));
        }
        answer.new_ends.push(NewEnd { email: email.clone(), from: account.expires_at, to });
        true
    });
    errors.sort_by_key(|error| error.row);
    refusal(&errors).map_or(Ok(()), Err)
}

/// Makes the new accounts, and writes names and ends. It returns each account's id with its person.
async fn write_accounts<'p>(
    change: &mut GroupChange<'_>,
    people: &'p BTreeMap<String, Person>,
    answer: &mut PeopleImport,
) -> Result<Vec<(Uuid, &'p Person)>> {
    let emails = BTreeSet::from_iter(people.keys().cloned());
    let created =
        users::insert_missing(&mut change.db, change.actor.tenant, &emails, change.now).await?;
    if created.len() + answer.existing != people.len() {
        return Err(Problem::conflict("Someone in the file was added meanwhile. Try again."));
    }
    let accounts = lock_accounts(change, people).await?;
    let members =
        Vec::from_iter(accounts.iter().filter_map(|it| Some((it.id, people.get(&it.email)?))));
    sqlx::query!(
        "UPDATE users u SET name = coalesce(nullif(u.name, ''), new.name),
                            expires_at = coalesce(new.ends, u.expires_at)
         FROM unnest($1::uuid[], $2::text[], $3::timestamptz[]) AS new (id, name, ends)
         WHERE u.id = new.id AND (u.name = '' AND new.name <> '' OR new.ends IS NOT NULL)",
        &Vec::from_iter(members.iter().map(|(id, _)| *id)),
        &Vec::from_iter(members.iter().map(|(_, person)| person.name.clone())),
        Vec::from_iter(members.iter().map(|(_, person)| person.expires_at)) as _
    )
    .execute(&mut *change.db)
    .await?;

    let dated = answer.new_ends.iter().map(|end| &end.email);
    let rows = Vec::from_iter(created.iter().chain(dated).map(|email| {
        let expires_at = people.get(email).and_then(|person| person.expires_at);
        json!({ "email": email, "created": created.contains(email), "expires_at": expires_at })
    }));
    let entries = rows
        .chunks(ROWS_PER_ENTRY)
        .map(|rows| change.actor.entry(AuditAction::UsersImported, json!({ "rows": rows })));
    audit::record_all(&mut change.db, entries.collect()).await?;
    let has_end = |email: &&String| people.get(*email).is_some_and(|it| it.expires_at.is_some());
    answer.created_with_end = created.iter().filter(has_end).count();
    answer.created = created.into_iter().collect();
    Ok(members)
}

async fn write_groups(
    change: &mut GroupChange<'_>,
    members: &[(Uuid, &Person)],
    answer: &mut PeopleImport,
) -> Result<()> {
    let mut wanted = BTreeMap::<_, Vec<_>>::new();
    for (id, person) in members {
        for name in &person.groups {
            wanted.entry(name).or_default().push(*id);
        }
    }
    if wanted.len() > MAX_GROUPS {
        let rule = format!("are {}, past the limit of 1,000 in one file. Split it.", wanted.len());
        return Err(Problem::invalid("groups", rule));
    }
    for (name, users) in wanted {
        let found =
            StoredGroup::with_key(&mut change.db, change.actor.tenant, &groups::key(name)).await?;
        let is_new = found.is_none();
        let group = match found {
            Some(group) => group,
            None => change.create(name, GroupSource::Manual).await?,
        };
        let added = change.add(&group, &users).await?;
        if added > 0 {
            let roles = groups::roles(&mut change.db, group.id).await?;
            let owned = groups::owned(&mut change.db, group.id).await?;
            let owns = owned.into_iter().map(|server| server.name).collect();
            answer.groups.push(ImportedGroup { name: group.name, is_new, added, roles, owns });
        }
    }
    Ok(())
}
