//! The routes that export and replace a server's whole policy at once.

use toolgate_http::web::{Json, Path, Query, Reply};
use toolgate_service::{Manager, Staff, access::policy::file};
use toolgate_types::{AppliedPolicy, PolicyFile, ServerId};
use utoipa_axum::routes;

use super::{Api, As, dry_run::DryRun};

pub fn api() -> Api {
    Api::new().routes(routes!(export_policy, apply_policy))
}

/// Export the scopes, mappings, roles, default role and group rules
#[utoipa::path(get, path = "/policy", responses((status = OK, body = PolicyFile)))]
async fn export_policy(staff: As<Staff>, Path(id): Path<ServerId>) -> Reply<PolicyFile> {
    Ok(Json(file::export(&staff, id).await?))
}

/// Replace them, all or nothing
#[utoipa::path(put, path = "/policy", params(DryRun),
    responses((status = OK, body = AppliedPolicy)))]
async fn apply_policy(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Query(run): Query<DryRun>,
    Json(policy): Json<PolicyFile>,
) -> Reply<AppliedPolicy> {
    Ok(Json(file::apply(&manager, id, policy, run.dry_run).await?))
}
