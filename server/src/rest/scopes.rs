//! Scopes, and which tools need them.

use axum::{http::StatusCode, response::Response};
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{Manager, Staff, catalog::scopes};
use toolgate_types::{
    AccessEdit, Impact, MappingDelta, NewScope, OrImpact, Scope, ScopeId, ScopeMatrix, ScopeUpdate,
    ServerId, Status,
};
use utoipa_axum::routes;

use super::{Api, As, dry_run::DryRun};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(scope_matrix))
        .routes(routes!(create_scope))
        .routes(routes!(update_scope, delete_scope))
        .routes(routes!(map_tools))
}

/// All tools and scopes, and the mapping between them
#[utoipa::path(get, path = "/scope-matrix", responses((status = OK, body = ScopeMatrix)))]
async fn scope_matrix(staff: As<Staff>, Path(id): Path<ServerId>) -> Reply<ScopeMatrix> {
    Ok(Json(scopes::matrix(&staff, id).await?))
}

/// Create a scope
#[utoipa::path(post, path = "/scopes", responses((status = CREATED, body = Scope)))]
async fn create_scope(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Json(new): Json<NewScope>,
) -> Outcome<(StatusCode, Json<Scope>)> {
    Ok((StatusCode::CREATED, Json(scopes::create(&manager, id, new).await?)))
}

/// Change how a scope is described
#[utoipa::path(put, path = "/scopes/{scope_id}", responses((status = OK, body = Scope)))]
async fn update_scope(
    manager: As<Manager>,
    Path((id, scope)): Path<(ServerId, ScopeId)>,
    Json(update): Json<ScopeUpdate>,
) -> Reply<Scope> {
    Ok(Json(scopes::update(&manager, id, scope, update).await?))
}

/// Delete a scope
#[utoipa::path(delete, path = "/scopes/{scope_id}", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = Impact)))]
async fn delete_scope(
    manager: As<Manager>,
    Path((id, scope)): Path<(ServerId, ScopeId)>,
    Query(run): Query<DryRun>,
) -> Outcome<Response> {
    run.edit(&manager, id, AccessEdit::DeleteScope(scope), StatusCode::NO_CONTENT).await
}

/// Map tools to scopes, all or nothing
#[utoipa::path(put, path = "/tool-scope-map", params(DryRun),
    responses((status = OK, body = OrImpact<Status>)))]
async fn map_tools(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Query(run): Query<DryRun>,
    Json(delta): Json<MappingDelta>,
) -> Outcome<Response> {
    run.edit(&manager, id, AccessEdit::MapTools(delta), Json(Status::new("ok"))).await
}
