//! Resources and prompts are two families of methods. One scope opens each, or it is closed.

use serde_json::json;
use toolgate_types::{AuditAction, Drift, Problem, ScopeId};

use crate::{
    Result,
    catalog::{scopes, transaction::ServerTransaction},
    history::audit,
};

/// Sets the scopes of both families, and audits the change.
pub(crate) async fn open_families(
    tx: &mut ServerTransaction,
    resources: Option<ScopeId>,
    prompts: Option<ScopeId>,
) -> Result<()> {
    if !tx.server.is_behind_gateway() {
        return Err(Problem::invalid(
            "resources_scope_id",
            "is only for a server behind the gateway.",
        ));
    }
    set(tx, Some(resources), Some(prompts)).await?;
    let after = tx.reload().await?;
    match audit::differences(&tx.server, &after) {
        Some(changes) => tx.audit(AuditAction::ServerUpdated, json!({ "changes": changes })).await,
        None => Ok(()),
    }
}

/// Sets the scope of each family that is given. `Some(None)` closes one.
pub(super) async fn set(
    tx: &mut ServerTransaction,
    resources: Option<Option<ScopeId>>,
    prompts: Option<Option<ScopeId>>,
) -> Result<()> {
    for (family, before, after) in [
        ("resources", tx.server.resources_scope_id, resources),
        ("prompts", tx.server.prompts_scope_id, prompts),
    ] {
        let Some(after) = after.filter(|after| *after != before) else { continue };
        write(tx, family, after).await?;
        let changed = Drift::FamilyScopeChanged {
            family: family.to_owned(),
            prior_scope: scopes::string_of(&mut tx.db, before).await?,
            new_scope: scopes::string_of(&mut tx.db, after).await?,
        };
        tx.drift(vec![changed]).await?;
    }
    Ok(())
}

async fn write(tx: &mut ServerTransaction, family: &str, scope: Option<ScopeId>) -> Result<()> {
    let server = tx.server.id.0;
    sqlx::query!("DELETE FROM family_scopes WHERE rs_id = $1 AND family = $2", server, family)
        .execute(&mut *tx.db)
        .await?;
    let Some(scope) = scope else { return Ok(()) };
    let opened = sqlx::query!(
        "INSERT INTO family_scopes (rs_id, family, scope_id)
         SELECT rs_id, $2, id FROM scopes WHERE rs_id = $1 AND id = $3",
        server,
        family,
        scope.0
    );
    match opened.execute(&mut *tx.db).await?.rows_affected() {
        0 => Err(Problem::not_found("scope on this server").at(&format!("{family}_scope_id"))),
        _ => Ok(()),
    }
}
