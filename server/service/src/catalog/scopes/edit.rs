//! Creating, editing and deleting scopes.

use serde_json::json;
use toolgate_types::{Drift, NewScope, Problem, RiskLevel, Scope, ScopeId, ScopeUpdate, ServerId};
use uuid::Uuid;

use crate::{Admin, Result, catalog::transaction::Change, history::audit, platform::input};

pub async fn create(admin: &Admin, id: ServerId, new: NewScope) -> Result<Scope> {
    let mut change = Change::begin(admin, id).await?;
    let scope = add(&mut change, new).await?;
    change.commit().await?;
    Ok(scope)
}

pub(crate) async fn add(change: &mut Change, new: NewScope) -> Result<Scope> {
    let taken = format!("The scope {} exists already.", new.scope_string.trim());
    let scope = insert_missing(change, vec![new]).await?.pop();
    let scope = scope.ok_or_else(|| Problem::conflict(taken).at("scope_string"))?;
    change.audit("scope.created", json!({ "scope": scope.scope_string })).await?;
    Ok(scope)
}

/// Returns the scopes that were new.
pub(crate) async fn insert_missing(change: &mut Change, new: Vec<NewScope>) -> Result<Vec<Scope>> {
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
        change.server.id.0,
        json!(scopes.collect::<Result<Vec<_>>>()?)
    );
    Ok(inserted.fetch_all(&mut *change.db).await?)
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
    admin: &Admin,
    id: ServerId,
    scope: ScopeId,
    update: ScopeUpdate,
) -> Result<Scope> {
    let mut change = Change::begin(admin, id).await?;
    let before = find(&mut change, scope).await?;
    let after = edit(&mut change, before, update).await?;
    change.commit().await?;
    Ok(after)
}

pub(crate) async fn edit(change: &mut Change, before: Scope, update: ScopeUpdate) -> Result<Scope> {
    let after = edited(before.clone(), update)?;
    let Some(changes) = audit::differences(&before, &after) else { return Ok(after) };
    sqlx::query!(
        "UPDATE scopes SET display_name = $2, description = $3, risk_level = $4 WHERE id = $1",
        after.id.0,
        after.display_name,
        after.description,
        after.risk_level.as_str()
    )
    .execute(&mut *change.db)
    .await?;
    change
        .audit("scope.updated", json!({ "scope": after.scope_string, "changes": changes }))
        .await?;
    Ok(after)
}

/// Takes the scope off every tool and out of every role.
pub(crate) async fn delete(change: &mut Change, scope: ScopeId) -> Result<()> {
    let (id, scope) = (change.server.id, find(change, scope).await?);
    let tools_affected = sqlx::query_scalar!(
        r#"WITH deleted AS (DELETE FROM scopes WHERE id = $2)
           SELECT count(*) AS "count!" FROM tool_scopes WHERE rs_id = $1 AND scope_id = $2"#,
        id.0,
        scope.id.0
    )
    .fetch_one(&mut *change.db)
    .await?;
    let detail = json!({ "scope": scope.scope_string, "tools_affected": tools_affected });
    change.audit("scope.deleted", detail).await?;
    let (prior_scope_id, prior_scope_name) = (scope.scope_string, scope.display_name);
    change
        .drift(vec![Drift::ScopeDeleted { prior_scope_id, prior_scope_name, tools_affected }])
        .await
}

async fn find(change: &mut Change, id: ScopeId) -> Result<Scope> {
    let scopes = super::all(&mut change.db, change.server.id).await?;
    scopes.into_iter().find(|scope| scope.id == id).ok_or_else(|| Problem::not_found("scope"))
}
