//! Matches a file's addresses with accounts.

use std::collections::HashMap;

use toolgate_types::UserId;

use super::{address, records::Record};
use crate::{Result, catalog::transaction::ServerTransaction};

pub(super) struct Account {
    pub id: UserId,
    pub disabled: bool,
}

/// Returns the accounts that these addresses have.
pub(super) async fn find(
    tx: &mut ServerTransaction,
    emails: Vec<String>,
) -> Result<HashMap<String, Account>> {
    // One index lookup for each address, whatever the planner believes about the table's size.
    let found = sqlx::query!(
        r#"SELECT wanted AS "email!", u.id AS "id!: UserId", u.disabled AS "disabled!"
           FROM unnest($2::text[]) AS wanted,
                LATERAL (SELECT id, NOT is_enabled(users, $3) AS disabled FROM users
                         WHERE tenant_id = $1 AND email = wanted AND deleted_at IS NULL LIMIT 1) u"#,
        tx.tenant.0,
        &emails,
        tx.now
    );
    let found = found.fetch_all(&mut *tx.db).await?.into_iter();
    Ok(found.map(|user| (user.email, Account { id: user.id, disabled: user.disabled })).collect())
}

/// Settles on one address for each person who has two, so that nobody gets a second account. The
/// fallback is used where no row gives the person a first address, or where only it has an account.
pub(super) async fn settle_addresses(
    tx: &mut ServerTransaction,
    records: &mut [Record],
) -> Result<()> {
    let valid = |cell: &str| {
        let cell = Some(cell).filter(|cell| !cell.is_empty())?;
        Some(address::read(cell).ok()?.as_str().to_owned())
    };
    let first_of: HashMap<_, _> = records
        .iter()
        .filter_map(|record| Some((valid(&record.fallback)?, valid(&record.email)?)))
        .collect();
    let pairs = first_of.iter().filter(|(fallback, first)| fallback != first);
    let both = pairs.flat_map(|(fallback, first)| [fallback.clone(), first.clone()]);
    let both = Vec::from_iter(both);
    let accounts = find(tx, both).await?;
    let known_as: HashMap<_, _> = first_of
        .iter()
        .filter(|(fallback, first)| {
            accounts.contains_key(*fallback) && !accounts.contains_key(*first)
        })
        .map(|(fallback, first)| (first, fallback))
        .collect();
    for record in records.iter_mut().filter(|record| !record.fallback.is_empty()) {
        if record.email.is_empty() {
            let first = valid(&record.fallback).and_then(|fallback| first_of.get(&fallback));
            record.email = first.unwrap_or(&record.fallback).clone();
        }
        if let Some(&fallback) = valid(&record.email).and_then(|first| known_as.get(&first)) {
            record.email = fallback.clone();
        }
    }
    Ok(())
}
