//! Roles, the default role and bindings.

use axum::{
    body::Body,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use toolgate_http::web::{Json, Outcome, Path, Query, Reply, read_body};
use toolgate_service::{
    Manager, Staff,
    access::{bindings, default_role, impact, import, roles},
};
use toolgate_types::{
    AccessEdit, AccessPolicy, AccessPolicyUpdate, Binding, BindingList, Impact, ImportOptions,
    ImportResult, MAX_IMPORT_BYTES, NewBinding, NewRole, OrImpact, Paging, Role, RoleId, RoleList,
    RoleUpdate, Search, ServerId, UserId,
};
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::{
    Api, As,
    dry_run::{DryRun, LenientDryRun},
    paged::Pager,
};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(list_roles, create_role))
        .routes(routes!(update_role, delete_role))
        .routes(routes!(get_access_policy, set_access_policy))
        .routes(routes!(list_bindings, create_binding))
        .routes(routes!(remove_bindings))
        .routes(routes!(block_user, unblock_user))
        .routes(routes!(import_bindings))
}

/// List the roles
#[utoipa::path(get, path = "/roles", responses((status = OK, body = RoleList)))]
async fn list_roles(staff: As<Staff>, Path(id): Path<ServerId>) -> Reply<RoleList> {
    Ok(Json(RoleList { roles: roles::list(&staff, id).await? }))
}

/// Create a role
#[utoipa::path(post, path = "/roles", responses((status = CREATED, body = Role)))]
async fn create_role(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Json(new): Json<NewRole>,
) -> Outcome<(StatusCode, Json<Role>)> {
    Ok((StatusCode::CREATED, Json(roles::create(&manager, id, new).await?)))
}

/// Rename a role, or replace its scopes
#[utoipa::path(put, path = "/roles/{role_id}", params(DryRun),
    responses((status = OK, body = OrImpact<Role>)))]
async fn update_role(
    manager: As<Manager>,
    Path((id, role)): Path<(ServerId, RoleId)>,
    Query(run): Query<DryRun>,
    Json(update): Json<RoleUpdate>,
) -> Reply<OrImpact<Role>> {
    Ok(Json(if run.dry_run {
        OrImpact::DryRun(impact::preview(&manager, id, AccessEdit::UpdateRole(role, update)).await?)
    } else {
        OrImpact::Done(roles::update(&manager, id, role, update).await?)
    }))
}

/// Delete a role and its bindings
#[utoipa::path(delete, path = "/roles/{role_id}", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = Impact)))]
async fn delete_role(
    manager: As<Manager>,
    Path((id, role)): Path<(ServerId, RoleId)>,
    Query(run): Query<DryRun>,
) -> Outcome<Response> {
    run.edit(&manager, id, AccessEdit::DeleteRole(role), StatusCode::NO_CONTENT).await
}

/// Read the default role
#[utoipa::path(get, path = "/access-policy", responses((status = OK, body = AccessPolicy)))]
async fn get_access_policy(staff: As<Staff>, Path(id): Path<ServerId>) -> Reply<AccessPolicy> {
    Ok(Json(default_role::get(&staff, id).await?))
}

/// Switch or choose the default role
#[utoipa::path(put, path = "/access-policy", responses((status = OK, body = AccessPolicy)))]
async fn set_access_policy(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Json(update): Json<AccessPolicyUpdate>,
) -> Reply<AccessPolicy> {
    Ok(Json(default_role::set(&manager, id, update).await?))
}

/// List who holds which role
#[utoipa::path(get, path = "/role-bindings", params(Search, Paging),
    responses((status = OK, body = BindingList)))]
async fn list_bindings(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    Query(search): Query<Search>,
    pager: Pager,
) -> Outcome<Response> {
    let page = bindings::list(&staff, id, &search, &pager.paging).await?;
    pager.reply(page, |bindings| BindingList { bindings })
}

/// Give someone a role
#[utoipa::path(post, path = "/role-bindings", params(LenientDryRun),
    responses((status = CREATED, body = Binding), (status = OK, body = Impact)))]
async fn create_binding(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Query(run): Query<LenientDryRun>,
    Json(new): Json<NewBinding>,
) -> Outcome<Response> {
    if run.dry_run {
        return Ok(Json(bindings::preview(&manager, id, new).await?.impact).into_response());
    }
    Ok((StatusCode::CREATED, Json(bindings::create(&manager, id, new).await?)).into_response())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
struct OneRole {
    /// Without it, all of the user's roles on this server.
    #[param(value_type = Option<String>, format = Uuid)]
    role_id: Option<RoleId>,
    /// Changes nothing, and answers with what the change would do.
    #[serde(default)]
    dry_run: bool,
}

/// Take roles from someone
#[utoipa::path(delete, path = "/role-bindings/{user_id}", params(OneRole),
    responses((status = NO_CONTENT), (status = OK, body = Impact)))]
async fn remove_bindings(
    manager: As<Manager>,
    Path((id, user)): Path<(ServerId, UserId)>,
    Query(only): Query<OneRole>,
) -> Outcome<Response> {
    let edit = AccessEdit::RemoveBindings(user, only.role_id);
    DryRun { dry_run: only.dry_run }.edit(&manager, id, edit, StatusCode::NO_CONTENT).await
}

/// Block someone: take their roles, and refuse them even the public tools
#[utoipa::path(post, path = "/role-bindings/{user_id}/block", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = Impact)))]
async fn block_user(
    manager: As<Manager>,
    Path((id, user)): Path<(ServerId, UserId)>,
    Query(run): Query<DryRun>,
) -> Outcome<Response> {
    run.edit(&manager, id, AccessEdit::Block(user), StatusCode::NO_CONTENT).await
}

/// Unblock someone. Only the roles of their groups come back
#[utoipa::path(delete, path = "/role-bindings/{user_id}/block", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = Impact)))]
async fn unblock_user(
    manager: As<Manager>,
    Path((id, user)): Path<(ServerId, UserId)>,
    Query(run): Query<DryRun>,
) -> Outcome<Response> {
    run.edit(&manager, id, AccessEdit::Unblock(user), StatusCode::NO_CONTENT).await
}

/// Give roles from a CSV, TSV or xlsx file, all or nothing
#[utoipa::path(post, path = "/role-bindings/import", params(ImportOptions),
    request_body(content((String = "text/csv"), (String = "application/octet-stream"))),
    responses((status = OK, body = ImportResult)))]
async fn import_bindings(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Query(options): Query<ImportOptions>,
    body: Body,
) -> Reply<ImportResult> {
    Ok(Json(
        import::import(&manager, id, read_body(body, MAX_IMPORT_BYTES).await?, &options).await?,
    ))
}
