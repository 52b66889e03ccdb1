//! Tools and their discovery.

use axum::{body::Body, http::StatusCode, response::Response};
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{
    Manager, Staff,
    access::impact,
    catalog::{discovery, instructions, tools},
};
use toolgate_types::{
    AccessEdit, Approval, CreatedTool, Impact, Instructions, ManifestStatus, NewTool, OrImpact,
    PublicSwitch, Rescan, ScanResult, ServerId, Tool, ToolId,
};
use utoipa_axum::routes;

use super::{
    Api, As,
    dry_run::{DryRun, LenientDryRun},
};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(rescan))
        .routes(routes!(manifest_status))
        .routes(routes!(create_tool))
        .routes(routes!(delete_tool))
        .routes(routes!(set_tool_public))
        .routes(routes!(approve_tool))
        .routes(routes!(forget_tool_variant))
        .routes(routes!(get_instructions))
        .routes(routes!(approve_instructions))
        .routes(routes!(forget_instructions_variant))
}

/// Ask the MCP server for its tools
#[utoipa::path(post, path = "/rescan", request_body = Option<Rescan>,
    responses((status = OK, body = ScanResult)))]
async fn rescan(manager: As<Manager>, Path(id): Path<ServerId>, body: Body) -> Reply<ScanResult> {
    Ok(Json(discovery::rescan(&manager, id, Json::optional(body).await?).await?))
}

/// The last manifests that the SDK sent
#[utoipa::path(get, path = "/sdk-manifest-status", responses((status = OK, body = ManifestStatus)))]
async fn manifest_status(staff: As<Staff>, Path(id): Path<ServerId>) -> Reply<ManifestStatus> {
    Ok(Json(discovery::manifest_status(&staff, id).await?))
}

/// Add a tool by hand
#[utoipa::path(post, path = "/tools", responses((status = CREATED, body = CreatedTool)))]
async fn create_tool(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Json(new): Json<NewTool>,
) -> Outcome<(StatusCode, Json<CreatedTool>)> {
    Ok((StatusCode::CREATED, Json(tools::create(&manager, id, new).await?)))
}

/// Delete a tool and its mappings
#[utoipa::path(delete, path = "/tools/{tool_id}", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = Impact)))]
async fn delete_tool(
    manager: As<Manager>,
    Path((id, tool)): Path<(ServerId, ToolId)>,
    Query(run): Query<DryRun>,
) -> Outcome<Response> {
    run.edit(&manager, id, AccessEdit::DeleteTool(tool), StatusCode::NO_CONTENT).await
}

/// Open a tool to every valid token, or close it again
#[utoipa::path(post, path = "/tools/{tool_id}/public", params(LenientDryRun),
    responses((status = OK, body = OrImpact<Tool>)))]
async fn set_tool_public(
    manager: As<Manager>,
    Path((id, tool)): Path<(ServerId, ToolId)>,
    Query(run): Query<LenientDryRun>,
    Json(switch): Json<PublicSwitch>,
) -> Reply<OrImpact<Tool>> {
    if !run.dry_run {
        return Ok(Json(OrImpact::Done(tools::set_public(&manager, id, tool, switch).await?)));
    }
    let edit = match switch.is_public {
        true => AccessEdit::MakePublic(tool, switch),
        false => AccessEdit::MakePrivate(tool),
    };
    Ok(Json(OrImpact::DryRun(impact::preview(&manager, id, edit).await?)))
}

/// Approve a variant of a tool
#[utoipa::path(post, path = "/tools/{tool_id}/approve", responses((status = OK, body = Tool)))]
async fn approve_tool(
    manager: As<Manager>,
    Path((id, tool)): Path<(ServerId, ToolId)>,
    Json(seen): Json<Approval>,
) -> Reply<Tool> {
    Ok(Json(tools::approve(&manager, id, tool, seen).await?))
}

/// Forget a variant of a tool that scans do not show
#[utoipa::path(delete, path = "/tools/{tool_id}/variants/{definition_hash}",
    responses((status = NO_CONTENT)))]
async fn forget_tool_variant(
    manager: As<Manager>,
    Path((id, tool, hash)): Path<(ServerId, ToolId, String)>,
) -> Outcome<StatusCode> {
    tools::forget_variant(&manager, id, tool, &hash).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// The instructions in the MCP server's handshake
#[utoipa::path(get, path = "/instructions", responses((status = OK, body = Instructions)))]
async fn get_instructions(staff: As<Staff>, Path(id): Path<ServerId>) -> Reply<Instructions> {
    Ok(Json(instructions::get(&staff, id).await?))
}

/// Approve a variant of the instructions
#[utoipa::path(post, path = "/instructions/approve", responses((status = OK, body = Instructions)))]
async fn approve_instructions(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Json(seen): Json<Approval>,
) -> Reply<Instructions> {
    Ok(Json(instructions::approve(&manager, id, seen).await?))
}

/// Forget a variant of the instructions that scans do not show
#[utoipa::path(delete, path = "/instructions/variants/{definition_hash}",
    responses((status = NO_CONTENT)))]
async fn forget_instructions_variant(
    manager: As<Manager>,
    Path((id, hash)): Path<(ServerId, String)>,
) -> Outcome<StatusCode> {
    instructions::forget(&manager, id, &hash).await?;
    Ok(StatusCode::NO_CONTENT)
}
