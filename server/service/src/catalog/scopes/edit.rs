//! Creating, editing and deleting scopes.

use serde_json::json;
use toolgate_types::{
    AuditAction, Drift, NewScope, Problem, RiskLevel, Scope, ScopeId, ScopeUpdate, ServerId,
};
use uuid::Uuid;

use crate::{
    Manager, Result, catalog::transaction::ServerTransaction, history::audit, platform::input,
};

pub async fn create(manager: &Manager, id: ServerId, new: NewScope) -> Result<Scope> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let scope = add(&mut tx, new).await?;
    tx.commit().await?;
    Ok(scope)
}

/// Creates one scope and audits it. It fails if the scope exists already.
pub(crate) async fn add(tx: &mut ServerTransaction, new: NewScope) -> Result<Scope> {
    let taken = format!("The scope {} exists already.", new.scope_string.trim());
    let scope = insert_missing(tx, vec![new]).await?.pop();
    let scope = scope.ok_or_else(|| Problem::conflict(taken).at("scope_string"))?;
    tx.audit(AuditAction::ScopeCreated, json!({ "scope": scope.scope_string })).await?;
    Ok(scope)
}

/// Inserts those of the scopes that do not exist yet, and returns them. It writes no audit entry.
pub(crate) async fn insert_missing(
    tx: &mut ServerTransaction,
    new: Vec<NewScope>,
) -> Result<Vec<Scope>> {
    let scopes = new.into_iter().map(|new| {
        let NewScope { scope_string, display_name, description, risk_level } = new;
        let plain = Scope {
            id: ScopeId(Uuid::new_v4()),
            scope_string: input::scope_string("scope_string", &scope_string)?,
            display_name: String::new(),
            description: String::new(),
            risk_level: RiskLevel::Medium,
        };
        edited(plain, ScopeUpdate { display_name, description, risk_level })
    });
    let inserted = sqlx::query_as!(
        Scope,
        "INSERT INTO scopes (id, rs_id, scope_string, display_name, description, risk_level)
         SELECT id, $1, scope_string, display_name, description, risk_level
         FROM jsonb_populate_recordset(NULL::scopes, $2)
         ON CONFLICT (rs_id, scope_string) DO NOTHING
         RETURNING id, scope_string, display_name, description, risk_level",
        tx.server.id.0,
        json!(scopes.collect::<Result<Vec<_>>>()?)
    );
    Ok(inserted.fetch_all(&mut *tx.db).await?)
}

fn edited(scope: Scope, update: ScopeUpdate) -> Result<Scope> {
    let shown = update.display_name.unwrap_or(scope.display_name);
    let shown = input::optional_name("display_name", &shown)?;
    Ok(Scope {
        display_name: if shown.is_empty() { scope.scope_string.clone() } else { shown },
        description: input::prose("description", &update.description.unwrap_or(scope.description))?,
        risk_level: update.risk_level.unwrap_or(scope.risk_level),
        ..scope
    })
}

pub async fn update(
    manager: &Manager,
    id: ServerId,
    scope: ScopeId,
    update: ScopeUpdate,
) -> Result<Scope> {
    let mut tx = ServerTransaction::begin(manager, id).await?;
    let before = find(&mut tx, scope).await?;
    let after = edit(&mut tx, before, update).await?;
    tx.commit().await?;
    Ok(after)
}

pub(crate) async fn edit(
    tx: &mut ServerTransaction,
    before: Scope,
    update: ScopeUpdate,
) -> Result<Scope> {
    let after = edited(before.clone(), update)?;
    let Some(changes) = audit::differences(&before, &after) else { return Ok(after) };
    sqlx::query!(
        "UPDATE scopes SET display_name = $2, description = $3, risk_level = $4 WHERE id = $1",
        after.id.0,
        after.display_name,
        after.description,
        after.risk_level.as_str()
    )
    .execute(&mut *tx.db)
    .await?;
    tx.audit(AuditAction::ScopeUpdated, json!({ "scope": after.scope_string, "changes": changes }))
        .await?;
    Ok(after)
}

/// Deletes a scope, which also takes it off every tool and out of every role.
pub(crate) async fn delete(tx: &mut ServerTransaction, scope: ScopeId) -> Result<()> {
    let id = tx.server.id;
    let scope = find(tx, scope).await?;
    // Its tools may have other scopes too, and could then be called with no rule.
    let in_use = Problem::conflict(format!(
        "A rule or a rate limit covers the scope {}. Change or delete that first.",
        scope.scope_string
    ));
    let tools_affected = sqlx::query_scalar!(
        r#"WITH deleted AS (DELETE FROM scopes WHERE id = $2)
           SELECT count(*) AS "count!" FROM tool_scopes WHERE rs_id = $1 AND scope_id = $2"#,
        id.0,
        scope.id.0
    )
    .fetch_one(&mut *tx.db)
    .await
    .map_err(input::duplicate("call_controls_scope", in_use))?;
    let detail = json!({ "scope": scope.scope_string, "tools_affected": tools_affected });
    tx.audit(AuditAction::ScopeDeleted, detail).await?;
    let deleted = Drift::ScopeDeleted {
        prior_scope_id: scope.scope_string,
        prior_scope_name: scope.display_name,
        tools_affected,
    };
    tx.drift(vec![deleted]).await
}

async fn find(tx: &mut ServerTransaction, id: ScopeId) -> Result<Scope> {
    let scopes = super::all(&mut tx.db, tx.server.id).await?;
    scopes.into_iter().find(|scope| scope.id == id).ok_or_else(|| Problem::not_found("scope"))
}
