//! Compares a file's rows with what is stored, and says what an import would do.

use std::collections::{BTreeSet, HashMap, HashSet};

use toolgate_types::{
    AfterExpiry, AssignmentSource, BindingTerms, ImportChange, ImportField, ImportOptions,
    ImportResult, ImportTotals, ImportedRow, Problem, RoleId, RowError, SkipReason, SkippedRow,
    Time, UserId,
};

use super::{
    accounts,
    columns::Layout,
    rows::{Checked, Row},
};
use crate::{Result, catalog::transaction::ServerTransaction};

#[derive(Default)]
pub(super) struct Plan {
    pub rows: Vec<Planned>,
    /// The addresses that have no account yet. They are sorted, so that imports which share some of
    /// them cannot deadlock.
    pub unknown: BTreeSet<String>,
    /// The unexpired manual bindings of the file's people, to roles that it does not give them.
    pub other_roles: Vec<OtherRole>,
    /// Whether `other_roles` are taken away.
    pub replaces: bool,
    ended: Vec<ImportedRow>,
    disabled: BTreeSet<String>,
    /// The people whose default role, which has no end, would end with an imported role.
    losing_default: HashSet<UserId>,
    /// How many rows get an expiry from the file.
    temporary: usize,
    skipped: Vec<SkippedRow>,
    errors: Vec<RowError>,
}

/// One row's binding, as it is and as it will be.
pub(super) struct Planned {
    pub email: String,
    pub role: String,
    pub role_id: RoleId,
    pub before: Option<BindingTerms>,
    pub after: BindingTerms,
}

pub(super) struct OtherRole {
    pub user_id: UserId,
    pub role_id: RoleId,
    pub values: ImportedRow,
}

/// A binding that exists.
struct Stored {
    role_id: RoleId,
    role: String,
    terms: BindingTerms,
    is_live: bool,
    blocks: bool,
}

impl Plan {
    pub async fn make(
        tx: &mut ServerTransaction,
        Checked { rows, skipped, errors }: Checked,
        layout: &Layout,
        options: &ImportOptions,
    ) -> Result<Self> {
        let emails = rows.iter().map(|row| row.values.email.clone()).collect();
        let accounts = accounts::find(tx, emails).await?;
        let stored = stored(tx).await?;
        let mut plan = Self { skipped, errors, replaces: options.replace, ..Self::default() };
        let mut listed = HashSet::new();
        // Only someone whom the file leaves with a role can have another replaced by it.
        let mut holders = HashMap::new();
        for row in rows {
            let email = row.values.email.clone();
            let account = accounts.get(&email);
            let held = account.and_then(|account| stored.get(&account.id));
            let held = held.map_or(&[][..], Vec::as_slice);
            let old = held.iter().find(|binding| binding.role_id == row.role_id);
            let line = row.line;
            let expiry_in_file = row.values.expires_at;
            let planned = Planned::new(row, old.map(|old| old.terms.clone()), layout, options);

            let is_blocked = held.iter().any(|binding| binding.blocks);
            let restates_block = old.is_some_and(|old| old.blocks) && !planned.is_change();
            if is_blocked && !restates_block {
                let reason = SkipReason::Blocked;
                plan.skipped.push(SkippedRow { row: line, email, reason, application: None });
                continue;
            }
            let has_ended = planned.after.expires_at.is_some_and(|end| end <= tx.now);
            if has_ended {
                plan.errors.extend(expiry_in_file.and_then(|end| planned.refuse_past(line, end)));
                plan.ended.push(planned.values());
            }
            plan.temporary += usize::from(expiry_in_file.is_some());
            match account {
                Some(account) => {
                    listed.insert((account.id, planned.role_id));
                    plan.losing_default.extend(planned.ends_default(held).then_some(account.id));
                    plan.disabled.extend(account.disabled.then(|| email.clone()));
                    holders.extend((!has_ended && !is_blocked).then_some((account.id, email)));
                }
                None => _ = plan.unknown.insert(email),
            }
            plan.rows.push(planned);
        }
        for (user_id, email) in holders {
            let others = stored.get(&user_id).into_iter().flatten().filter(|binding| {
                binding.is_live
                    && binding.terms.assignment_source == AssignmentSource::Manual
                    && !listed.contains(&(user_id, binding.role_id))
            });
            plan.other_roles.extend(others.map(|binding| OtherRole {
                user_id,
                role_id: binding.role_id,
                values: values(&email, &binding.role, &binding.terms),
            }));
        }
        plan.other_roles.sort_by_cached_key(|it| (it.values.email.clone(), it.values.role.clone()));
        plan.skipped.sort_by_key(|skipped| skipped.row);
        plan.errors.sort_by_key(|error| error.row);
        Ok(plan)
    }

    /// The error that names every wrong row, if there is one.
    pub fn refusal(&self) -> Option<Problem> {
        super::refusal(&self.errors)
    }

    /// The part of the answer that the plan knows.
    pub fn answer(&self) -> ImportResult {
        let changes = Vec::from_iter(self.rows.iter().filter_map(Planned::update));
        let created = self.rows.iter().filter(|row| row.before.is_none()).count();
        ImportResult {
            created,
            updated: changes.len(),
            unchanged: self.rows.len() - created - changes.len(),
            shortened: changes.iter().filter(|change| change.shortens()).count(),
            lengthened: changes.iter().filter(|change| change.lengthens()).count(),
            removed: if self.replaces { self.other_roles.len() } else { 0 },
            users_created: self.unknown.len(),
            rows: self.rows.iter().map(Planned::values).collect(),
            changes,
            ended: self.ended.clone(),
            disabled: self.disabled.iter().cloned().collect(),
            default_roles_ending: self.losing_default.len(),
            skipped: self.skipped.clone(),
            other_roles: self.other_roles.iter().map(|other| other.values.clone()).collect(),
            ..ImportResult::default()
        }
    }

    pub fn totals(&self) -> ImportTotals {
        ImportTotals {
            temporary: self.temporary,
            ended: self.ended.len(),
            disabled: self.disabled.len(),
            skipped: self.skipped.len(),
            other_roles: self.other_roles.len(),
        }
    }
}

impl Planned {
    /// What the file has no column for stays as it is. An empty cell in a column means none.
    fn new(
        row: Row,
        before: Option<BindingTerms>,
        layout: &Layout,
        options: &ImportOptions,
    ) -> Self {
        let ImportedRow { email, role, expires_at, note } = row.values;
        let old = before.as_ref();
        let after_expiry = options.after_expiry.filter(|_| expires_at.is_some());
        let after = BindingTerms {
            assignment_source: AssignmentSource::Manual,
            expires_at: match layout.has(ImportField::Expires) {
                true => expires_at,
                false => old.and_then(|old| old.expires_at),
            },
            after_expiry: after_expiry
                .or(old.map(|old| old.after_expiry))
                .unwrap_or(AfterExpiry::DefaultRole),
            note: match layout.has(ImportField::Note) {
                true => note,
                false => old.and_then(|old| old.note.clone()),
            },
        };
        Self { email, role, role_id: row.role_id, before, after }
    }

    fn ends_default(&self, held: &[Stored]) -> bool {
        let is_lasting_default = |it: &Stored| {
            it.role_id != self.role_id
                && it.terms.assignment_source == AssignmentSource::DefaultPolicy
                && it.terms.expires_at.is_none()
        };
        let closes =
            self.after.expires_at.is_some() && self.after.after_expiry == AfterExpiry::NoAccess;
        closes && self.is_change() && held.iter().any(is_lasting_default)
    }

    pub fn is_change(&self) -> bool {
        self.before.as_ref() != Some(&self.after)
    }

    /// The change to a binding that exists, if there is one.
    pub fn update(&self) -> Option<ImportChange> {
        Some(ImportChange {
            before: self.before.clone().filter(|_| self.is_change())?,
            after: self.after.clone(),
            email: self.email.clone(),
            role: self.role.clone(),
        })
    }

    pub fn values(&self) -> ImportedRow {
        values(&self.email, &self.role, &self.after)
    }

    /// Refuses an end that has passed, unless that very binding is stored. A file that was imported
    /// once so stays importable.
    fn refuse_past(&self, line: usize, end: Time) -> Option<RowError> {
        let is_stored = self.before.as_ref().is_some_and(|before| {
            BindingTerms { after_expiry: before.after_expiry, ..self.after.clone() } == *before
        });
        let message = format!("expires_at lies in the past ({end}). Change it, or remove the row.");
        (!is_stored).then(|| RowError::new(line, message))
    }
}

fn values(email: &str, role: &str, terms: &BindingTerms) -> ImportedRow {
    ImportedRow {
        email: email.to_owned(),
        role: role.to_owned(),
        expires_at: terms.expires_at,
        note: terms.note.clone(),
    }
}

/// Returns each person's bindings on this server.
async fn stored(tx: &mut ServerTransaction) -> Result<HashMap<UserId, Vec<Stored>>> {
    let found = sqlx::query!(
        r#"SELECT user_id, role_id, r.name, assignment_source, expires_at,
                  after_expiry AS "after_expiry: AfterExpiry", assignment_metadata->>'note' AS note,
                  binding_is_live(b, $2) AS "is_live!", binding_blocks(b, $2) AS "blocks!"
           FROM role_bindings b JOIN roles r ON r.id = role_id WHERE b.rs_id = $1"#,
        tx.server.id.0,
        tx.now
    );
    let mut stored = HashMap::<_, Vec<_>>::new();
    for row in found.fetch_all(&mut *tx.db).await? {
        stored.entry(row.user_id).or_default().push(Stored {
            role_id: row.role_id,
            role: row.name,
            terms: BindingTerms {
                assignment_source: row.assignment_source,
                expires_at: row.expires_at,
                after_expiry: row.after_expiry,
                note: row.note,
            },
            is_live: row.is_live,
            blocks: row.blocks,
        });
    }
    Ok(stored)
}
