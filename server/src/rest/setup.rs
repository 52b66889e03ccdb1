//! The routes that take a server from registration to launch.

use std::collections::BTreeMap;

use axum::body::Body;
use serde::Deserialize;
use toolgate_http::web::{Json, Path, Query, Reply};
use toolgate_service::{Manager, Staff, workflows::setup};
use toolgate_types::{
    ActivationPreview, Checklist, ServerId, Status, SuggestedPolicy, SuggestionOptions, TestLogin,
    Tier, Validation,
};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::{Api, As};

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
async fn checklist(staff: As<Staff>, Path(id): Path<ServerId>) -> Reply<Checklist> {
    Ok(Json(setup::checklist(&staff, id).await?))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Guess {
    /// Judges tools by their names, where hints are missing or all alike.
    #[serde(default)]
    guess: bool,
}

#[derive(Default, Deserialize, ToSchema)]
struct Moves {
    /// The tier of each tool that the admin judges otherwise, by the tool's name.
    #[serde(default)]
    moves: BTreeMap<String, Tier>,
}

/// Show the suggested policy
#[utoipa::path(get, path = "/suggested-policy", params(Guess),
    responses((status = OK, body = SuggestedPolicy)))]
async fn suggest_policy(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    Query(Guess { guess }): Query<Guess>,
) -> Reply<SuggestedPolicy> {
    let options = SuggestionOptions { guess, ..SuggestionOptions::default() };
    Ok(Json(setup::suggest(&staff, id, &options).await?))
}

/// Apply the suggested policy
#[utoipa::path(post, path = "/suggested-policy", params(Guess), request_body = Option<Moves>,
    responses((status = OK, body = SuggestedPolicy)))]
async fn apply_suggested_policy(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Query(Guess { guess }): Query<Guess>,
    body: Body,
) -> Reply<SuggestedPolicy> {
    let Moves { moves } = Json::optional(body).await?;
    let options = SuggestionOptions { guess, moves };
    Ok(Json(setup::apply_suggestion(&manager, id, &options, None, None).await?))
}

/// What a launch would put in force
#[utoipa::path(get, path = "/activation-preview",
    responses((status = OK, body = ActivationPreview)))]
async fn activation_preview(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
) -> Reply<ActivationPreview> {
    Ok(Json(setup::preview(&staff, id).await?))
}

/// Launch
#[utoipa::path(post, path = "/activate", responses((status = OK, body = Status)))]
async fn activate(manager: As<Manager>, Path(id): Path<ServerId>) -> Reply<Status> {
    setup::activate(&manager, id).await?;
    Ok(Json(Status::new("ready")))
}

/// Check the stored setup and the live server
#[utoipa::path(post, path = "/validate", responses((status = OK, body = Validation)))]
async fn validate(manager: As<Manager>, Path(id): Path<ServerId>) -> Reply<Validation> {
    Ok(Json(setup::validate(&manager, id).await?))
}

/// What a sign-in and an SDK would meet now
#[utoipa::path(post, path = "/test-login", responses((status = OK, body = TestLogin)))]
async fn test_login(staff: As<Staff>, Path(id): Path<ServerId>) -> Reply<TestLogin> {
    Ok(Json(setup::test_login(&staff, id).await?))
}
