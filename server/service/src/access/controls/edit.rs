//! Creating, replacing and deleting controls.

use serde_json::json;
use toolgate_types::{AuditAction, ControlId, Drift, Problem, ProblemKind, RoleId, ServerId};
use uuid::Uuid;

use super::{Control, Described, Kind, Names, Stored, check::checked, schema, wording::sentence};
use crate::{Manager, Result, catalog::transaction::ServerTransaction};

const MAX_CONTROLS: i64 = 1_000;

pub async fn create(manager: &Manager, id: ServerId, control: Control) -> Result<Described> {
    let tx = ServerTransaction::begin(manager, id).await?;
    save_and_commit(tx, None, control).await
}

/// Replaces a control. With `shown`, it fails if the control is no longer that.
pub async fn update(
    manager: &Manager,
    id: ServerId,
    control_id: ControlId,
    control: Control,
    shown: Option<&Control>,
) -> Result<Described> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let before = find(&mut tx, control_id, control.kind(), shown).await?;
    save_and_commit(tx, Some(&before), control).await
}

pub async fn delete(
    manager: &Manager,
    id: ServerId,
    control_id: ControlId,
    kind: Kind,
    shown: Option<&Control>,
) -> Result<()> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let stored = find(&mut tx, control_id, kind, shown).await?;
    let names = Names::load(&mut tx.db, id).await?;
    remove(&mut tx, &names, &stored).await?;
    tx.commit().await
}

async fn save_and_commit(
    mut tx: ServerTransaction,
    before: Option<&Stored>,
    control: Control,
) -> Result<Described> {
    let names = Names::load(&mut tx.db, tx.server.id).await?;
    let (id, control) = save(&mut tx, &names, before, control).await?;
    tx.commit().await?;
    Ok(Described::new(id, control, &names))
}

async fn find(
    tx: &mut ServerTransaction,
    id: ControlId,
    kind: Kind,
    shown: Option<&Control>,
) -> Result<Stored> {
    let noun = match kind {
        Kind::Rule => "rule",
        Kind::Limit => "rate limit",
    };
    let mut all = super::all(&mut tx.db, tx.server.id).await?.into_iter();
    let stored = all
        .find(|it| it.id == id && it.control.kind() == kind)
        .ok_or_else(|| Problem::not_found(noun))?;
    match shown.is_none_or(|shown| *shown == stored.control) {
        true => Ok(stored),
        false => Err(Problem::changed_since_shown(&format!("The {noun}"))),
    }
}

/// Stores a control in place of `before`, or as a new one. It then rests on the schemas as they are now.
pub(crate) async fn save(
    tx: &mut ServerTransaction,
    names: &Names,
    before: Option<&Stored>,
    control: Control,
) -> Result<(ControlId, Control)> {
    let old = before.map(|before| &before.control);
    let control = checked(&mut tx.db, &tx.server, names, control, old).await?;
    let id = before.map_or_else(|| ControlId(Uuid::now_v7()), |before| before.id);
    let keeps_count = |before: &&Stored| match (&before.control, &control) {
        (Control::Limit(old), Control::Limit(new)) => {
            (old.calls, old.seconds, old.per) == (new.calls, new.seconds, new.per)
        }
        _ => true,
    };
    let declared_by = schema::declared_by(&mut tx.db, tx.server.id, &control).await?;
    let others = sqlx::query_scalar!(
        r#"WITH saved AS (
               INSERT INTO call_controls (id, rs_id, definition, scope_id, counter, declared_by)
               VALUES ($1, $2, $3, $4, $5, $6)
               ON CONFLICT (id) DO UPDATE SET definition = $3, scope_id = $4, counter = $5, declared_by = $6
           )
           SELECT count(*) AS "others!" FROM call_controls WHERE rs_id = $2 AND id <> $1"#,
        id.0,
        tx.server.id.0,
        json!(control),
        control.coverage().scope.map(|scope| scope.0),
        before.filter(keeps_count).map_or_else(Uuid::new_v4, |before| before.counter),
        json!(declared_by)
    );
    if others.fetch_one(&mut *tx.db).await? >= MAX_CONTROLS {
        let why = "An application can have at most 1,000 rules and rate limits. Delete one first.";
        return Err(Problem::new(ProblemKind::Invalid, why));
    }
    record(tx, names, old, Some(&control)).await?;
    Ok((id, control))
}

pub(crate) async fn remove(
    tx: &mut ServerTransaction,
    names: &Names,
    stored: &Stored,
) -> Result<()> {
    sqlx::query!("DELETE FROM call_controls WHERE id = $1", stored.id.0)
        .execute(&mut *tx.db)
        .await?;
    record(tx, names, Some(&stored.control), None).await
}

/// Takes a role that is about to be deleted out of each control's exceptions.
pub(crate) async fn forget_role(tx: &mut ServerTransaction, role: RoleId) -> Result<()> {
    let names = Names::load(&mut tx.db, tx.server.id).await?;
    for Stored { id, control: before, .. } in super::all(&mut tx.db, tx.server.id).await? {
        let mut after = before.clone();
        after.lists_mut().1.retain(|excepted| *excepted != role);
        if after != before {
            sqlx::query!(
                "UPDATE call_controls SET definition = $2 WHERE id = $1",
                id.0,
                json!(after)
            )
            .execute(&mut *tx.db)
            .await?;
            record(tx, &names, Some(&before), Some(&after)).await?;
        }
    }
    Ok(())
}

/// Writes the audit entry and the drift event of a change, if it is one.
async fn record(
    tx: &mut ServerTransaction,
    names: &Names,
    old: Option<&Control>,
    new: Option<&Control>,
) -> Result<()> {
    use AuditAction::{
        CallRuleCreated, CallRuleDeleted, CallRuleUpdated, RateLimitCreated, RateLimitDeleted,
        RateLimitUpdated,
    };
    let Some(control) = new.or(old).filter(|_| old != new) else { return Ok(()) };
    let before = old.map(|control| sentence(control, names));
    let after = new.map(|control| sentence(control, names));
    let mut detail = json!({ "before": before, "after": after });
    let is_drift = before != after;
    let ([created, updated, deleted], drift) = match control {
        Control::Rule(rule) => {
            detail["rule"] = json!(rule.name);
            detail["message"] = json!(rule.message);
            let drift = Drift::CallRuleChanged { rule_name: rule.name.clone(), before, after };
            ([CallRuleCreated, CallRuleUpdated, CallRuleDeleted], drift)
        }
        Control::Limit(limit) => {
            detail["limit"] = json!(super::pace(limit));
            (
                [RateLimitCreated, RateLimitUpdated, RateLimitDeleted],
                Drift::RateLimitChanged { before, after },
            )
        }
    };
    let action = match (old, new) {
        (None, _) => created,
        (_, None) => deleted,
        _ => updated,
    };
    tx.audit(action, detail).await?;
    tx.drift(Vec::from_iter(is_drift.then_some(drift))).await
}
