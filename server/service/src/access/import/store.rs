//! Compares the rows with what is stored, and writes the difference.

use std::collections::{BTreeSet, HashMap};

use serde_json::json;
use toolgate_types::{
    AssignmentSource, AuditAction, ImportResult, Problem, ProblemKind, RowError, UserId,
};

use super::rows::Row;
use crate::{
    Result,
    access::bindings::{self, Manual},
    catalog::transaction::ServerTransaction,
    identity::users,
};

const ROWS_PER_AUDIT_ENTRY: usize = 1_000;

#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Created,
    Updated,
    /// The binding is updated, and now ends sooner than it did.
    Shortened,
    Unchanged,
}

/// What an import would do to each row's binding, and which accounts it would create.
pub(super) struct Plan {
    rows: Vec<(Row, Effect)>,
    /// The addresses that have no account yet. They are sorted, so that imports which share some of
    /// them cannot deadlock.
    unknown: BTreeSet<String>,
}

impl Plan {
    pub async fn make(
        tx: &mut ServerTransaction,
        rows: Vec<Row>,
        mut errors: Vec<RowError>,
    ) -> Result<Self> {
        let users = user_ids(tx, &rows).await?;
        let stored = sqlx::query!(
            "SELECT user_id, role_id, assignment_source, expires_at,
                    assignment_metadata->>'note' AS note
             FROM role_bindings WHERE rs_id = $1",
            tx.server.id.0
        );
        let stored = stored.fetch_all(&mut *tx.db).await?;
        let stored: HashMap<_, _> = stored.iter().map(|b| ((b.user_id, b.role_id), b)).collect();

        let mut plan = Self { rows: Vec::new(), unknown: BTreeSet::new() };
        for row in rows {
            let user = users.get(&row.values.email);
            let new = &row.values;
            let effect = match user.and_then(|user| stored.get(&(*user, row.role_id))) {
                None => Effect::Created,
                Some(old)
                    if (old.assignment_source, old.expires_at, &old.note)
                        == (AssignmentSource::Manual, new.expires_at, &new.note) =>
                {
                    Effect::Unchanged
                }
                Some(old)
                    if new
                        .expires_at
                        .is_some_and(|end| old.expires_at.is_none_or(|before| end < before)) =>
                {
                    Effect::Shortened
                }
                Some(_) => Effect::Updated,
            };
            // A file that was imported once stays importable after its dates have passed.
            if let Some(at) =
                new.expires_at.filter(|at| *at <= tx.now && effect != Effect::Unchanged)
            {
                let message =
                    format!("expires_at lies in the past ({at}). Change it, or remove the row.");
                errors.push(RowError::new(row.line, message));
            }
            plan.unknown.extend(user.is_none().then(|| new.email.clone()));
            plan.rows.push((row, effect));
        }
        errors.sort_by_key(|error| error.row);
        let Some(first) = errors.first() else { return Ok(plan) };
        let others = match errors.len() - 1 {
            0 => String::new(),
            1 => " One more row is wrong.".to_owned(),
            more => format!(" {more} more rows are wrong."),
        };
        let error = format!("Nothing was imported. Row {}: {}{others}", first.row, first.message);
        Err(Problem { errors, ..Problem::new(ProblemKind::Invalid, error) })
    }

    pub async fn write(&self, tx: &mut ServerTransaction) -> Result<()> {
        let created = users::insert_missing(&mut tx.db, tx.tenant, &self.unknown, tx.now).await?;
        // Drops cached query plans. A foreign key check that was planned while `users` was small
        // would read the whole table for each row.
        sqlx::raw_sql("DISCARD PLANS").execute(&mut *tx.db).await?;

        let changed = self.rows.iter().filter(|(_, effect)| *effect != Effect::Unchanged);
        let changed: Vec<_> = changed.map(|(row, _)| row).collect();
        let users = user_ids(tx, changed.iter().copied()).await?;
        let manual = changed.iter().map(|Row { role_id, values, .. }| {
            let user_id = *users
                .get(&values.email)
                .ok_or_else(|| Problem::internal("an imported user is gone"))?;
            Ok(Manual {
                user_id,
                role_id: *role_id,
                expires_at: values.expires_at,
                after_expiry: toolgate_types::AfterExpiry::DefaultRole,
                note: values.note.clone(),
            })
        });
        bindings::write_manual(tx, &manual.collect::<Result<Vec<_>>>()?).await?;

        for rows in changed.chunks(ROWS_PER_AUDIT_ENTRY) {
            let rows: Vec<_> = rows.iter().map(|row| &row.values).collect();
            let users: BTreeSet<_> =
                rows.iter().filter_map(|row| created.get(&row.email)).collect();
            tx.audit(
                AuditAction::BindingsImported,
                json!({ "rows": rows, "users_created": users }),
            )
            .await?;
        }
        Ok(())
    }

    pub fn into_result(self, ignored_columns: Vec<String>) -> ImportResult {
        let count = |wanted| self.rows.iter().filter(|(_, effect)| *effect == wanted).count();
        ImportResult {
            created: count(Effect::Created),
            updated: count(Effect::Updated) + count(Effect::Shortened),
            shortened: count(Effect::Shortened),
            unchanged: count(Effect::Unchanged),
            users_created: self.unknown.len(),
            ignored_columns,
            rows: self.rows.into_iter().map(|(row, _)| row.values).collect(),
        }
    }
}

async fn user_ids(
    tx: &mut ServerTransaction,
    rows: impl IntoIterator<Item = &Row>,
) -> Result<HashMap<String, UserId>> {
    let emails: Vec<_> = rows.into_iter().map(|row| row.values.email.clone()).collect();
    // One index lookup for each address, whatever the planner believes about the table's size.
    let found = sqlx::query!(
        r#"SELECT wanted AS "email!",
                  (SELECT id FROM users WHERE tenant_id = $1 AND email = wanted) AS "id: UserId"
           FROM unnest($2::text[]) AS wanted"#,
        tx.tenant.0,
        &emails
    );
    let found = found.fetch_all(&mut *tx.db).await?.into_iter();
    Ok(found.filter_map(|user| Some((user.email, user.id?))).collect())
}
