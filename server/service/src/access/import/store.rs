//! Writes and audits what a plan says.

use std::collections::BTreeSet;

use serde_json::json;
use toolgate_types::{AfterExpiry, AuditAction, Problem};

use super::{
    accounts,
    plan::{OtherRole, Plan},
};
use crate::{
    Result,
    access::bindings::{self, Manual},
    catalog::transaction::ServerTransaction,
    history::audit::ROWS_PER_ENTRY,
    identity::users,
    platform::database,
};

pub(super) async fn write(tx: &mut ServerTransaction, plan: &Plan) -> Result<()> {
    let created = users::insert_missing(&mut tx.db, tx.tenant, &plan.unknown, tx.now).await?;
    database::plan_anew(&mut tx.db).await?;

    let changed = Vec::from_iter(plan.rows.iter().filter(|row| row.is_change()));
    let emails = changed.iter().map(|row| row.email.clone()).collect();
    let accounts = accounts::find(tx, emails).await?;
    let manual = changed.iter().map(|row| {
        let account = accounts.get(&row.email).ok_or_else(|| {
            Problem::changed_since_shown(&format!("The account of {}", row.email))
        })?;
        Ok(Manual {
            user_id: account.id,
            role_id: row.role_id,
            expires_at: row.after.expires_at,
            after_expiry: row.after.after_expiry,
            note: row.after.note.clone(),
        })
    });
    let manual = manual.collect::<Result<Vec<_>>>()?;
    if plan.replaces && !plan.other_roles.is_empty() {
        // Everyone is locked in one go, since two rounds would not keep to the order of the ids.
        let losing = plan.other_roles.iter().map(|other| other.user_id.0);
        let everyone = Vec::from_iter(losing.chain(manual.iter().map(|new| new.user_id.0)));
        bindings::lock_users(&mut tx.db, &everyone).await?;
        remove(tx, &plan.other_roles).await?;
    }
    bindings::write_manual(tx, &manual).await?;

    for rows in changed.chunks(ROWS_PER_ENTRY) {
        let users: BTreeSet<_> = rows.iter().filter_map(|row| created.get(&row.email)).collect();
        let values = Vec::from_iter(rows.iter().map(|row| row.values()));
        let mut detail = json!({ "rows": values, "users_created": users });
        let changes = Vec::from_iter(rows.iter().filter_map(|row| row.update()));
        if !changes.is_empty() {
            detail["updates"] = json!(changes);
        }
        let closing = rows.iter().filter(|row| row.after.after_expiry == AfterExpiry::NoAccess);
        let closing = BTreeSet::from_iter(closing.map(|row| &row.email));
        if !closing.is_empty() {
            detail["no_access_after_expiry"] = json!(closing);
        }
        tx.audit(AuditAction::BindingsImported, detail).await?;
    }
    Ok(())
}

async fn remove(tx: &mut ServerTransaction, replaced: &[OtherRole]) -> Result<()> {
    let taken = Vec::from_iter(replaced.iter().map(|other| (other.user_id, other.role_id)));
    bindings::take_away(tx, &taken).await?;
    for chunk in replaced.chunks(ROWS_PER_ENTRY) {
        let rows = Vec::from_iter(chunk.iter().map(|other| &other.values));
        tx.audit(AuditAction::BindingsReplaced, json!({ "rows": rows })).await?;
    }
    Ok(())
}
