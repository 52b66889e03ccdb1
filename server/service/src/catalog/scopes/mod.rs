//! Scopes, and which tools need them.

mod edit;
mod grid;
mod mapping;

use std::collections::HashSet;

use sqlx::PgConnection;
use toolgate_types::{Scope, ScopeId, ScopeMatrix, Server, ServerId};

use crate::{
    Result, Staff,
    catalog::{snapshot::Snapshot, tools},
};

pub(crate) use edit::{add, delete, edit, insert_missing};
pub use edit::{create, update};
pub use grid::{Grid, GridRow, grid, tool};
pub(crate) use mapping::{apply_mappings, map_tools};

pub(crate) async fn all(db: &mut PgConnection, server: ServerId) -> Result<Vec<Scope>> {
    let scopes = sqlx::query_as!(
        Scope,
        "SELECT id, scope_string, display_name, description, risk_level FROM scopes
         WHERE rs_id = $1 ORDER BY scope_string",
        server.0
    );
    Ok(scopes.fetch_all(db).await?)
}

pub async fn list(staff: &Staff, id: ServerId) -> Result<Vec<Scope>> {
    all(&mut Snapshot::take(staff, id).await?.db, id).await
}

/// Gives all of a server's tools and scopes, with the mappings between them.
pub async fn matrix(staff: &Staff, id: ServerId) -> Result<ScopeMatrix> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    load_matrix(&mut db, server).await
}

pub(crate) async fn load_matrix(db: &mut PgConnection, server: Server) -> Result<ScopeMatrix> {
    let tools = tools::select(db, &server, None).await?;
    let scopes = all(db, server.id).await?;
    let needed: HashSet<_> =
        tools.iter().flat_map(|tool| &tool.scopes).map(|scope| scope.scope_id).collect();
    Ok(ScopeMatrix {
        resource_server: server,
        unmapped_scopes: scopes.iter().filter(|s| !needed.contains(&s.id)).cloned().collect(),
        total_tools: tools.len(),
        total_scopes: scopes.len(),
        tools,
        scopes,
    })
}

/// The string of a scope that a server's setting names, if it names one.
pub(crate) async fn string_of(
    db: &mut PgConnection,
    scope: Option<ScopeId>,
) -> Result<Option<String>> {
    let Some(scope) = scope else { return Ok(None) };
    let string = sqlx::query_scalar!("SELECT scope_string FROM scopes WHERE id = $1", scope.0);
    Ok(string.fetch_optional(db).await?)
}
