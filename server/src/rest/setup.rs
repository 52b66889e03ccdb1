//! The routes that take a server from registration to launch.

use toolgate_http::web::{Json, Path, Reply};
use toolgate_service::workflows::setup;
use toolgate_types::{
    ActivationPreview, Checklist, ServerId, Status, SuggestedPolicy, TestLogin, Validation,
};
use utoipa_axum::routes;

use super::{Api, Auth};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(checklist))
        .routes(routes!(suggest_policy, apply_suggested_policy))
        .routes(routes!(activation_preview))
        .routes(routes!(activate))
        .routes(routes!(validate))
        .routes(routes!(test_login))
}

/// The six steps to a launch
#[utoipa::path(get, path = "/setup", responses((status = OK, body = Checklist)))]
async fn checklist(admin: Auth, Path(id): Path<ServerId>) -> Reply<Checklist> {
    Ok(Json(setup::checklist(&admin, id).await?))
}

/// Show the suggested policy
#[utoipa::path(get, path = "/suggested-policy", responses((status = OK, body = SuggestedPolicy)))]
async fn suggest_policy(admin: Auth, Path(id): Path<ServerId>) -> Reply<SuggestedPolicy> {
    Ok(Json(setup::suggest(&admin, id).await?))
}

/// Apply the suggested policy
#[utoipa::path(post, path = "/suggested-policy", responses((status = OK, body = SuggestedPolicy)))]
async fn apply_suggested_policy(admin: Auth, Path(id): Path<ServerId>) -> Reply<SuggestedPolicy> {
    Ok(Json(setup::apply_suggestion(&admin, id, None, None).await?))
}

/// What a launch would put in force
#[utoipa::path(get, path = "/activation-preview",
    responses((status = OK, body = ActivationPreview)))]
async fn activation_preview(admin: Auth, Path(id): Path<ServerId>) -> Reply<ActivationPreview> {
    Ok(Json(setup::preview(&admin, id).await?))
}

/// Launch
#[utoipa::path(post, path = "/activate", responses((status = OK, body = Status)))]
async fn activate(admin: Auth, Path(id): Path<ServerId>) -> Reply<Status> {
    setup::activate(&admin, id).await?;
    Ok(Json(Status::new("ready")))
}

/// Check the stored setup and the live server
#[utoipa::path(post, path = "/validate", responses((status = OK, body = Validation)))]
async fn validate(admin: Auth, Path(id): Path<ServerId>) -> Reply<Validation> {
    Ok(Json(setup::validate(&admin, id).await?))
}

/// What a sign-in and an SDK would meet now
#[utoipa::path(post, path = "/test-login", responses((status = OK, body = TestLogin)))]
async fn test_login(admin: Auth, Path(id): Path<ServerId>) -> Reply<TestLogin> {
    Ok(Json(setup::test_login(&admin, id).await?))
}
