//! How the tenant signs in: its provider, its passwords and its API keys.

use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Serialize;
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{
    Admin, Auditor,
    identity::{api_keys, sso},
};
use toolgate_types::{
    ApiKeyId, ApiKeyList, CreatedApiKey, NewApiKey, NewProvider, ProviderTest, SignInChange,
    SignInImpact, SignInSettings, SignInUpdate,
};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Api, As, dry_run::LenientDryRun};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(get_sign_in, update_sign_in))
        .routes(routes!(set_provider, remove_provider))
        .routes(routes!(test_provider))
        .routes(routes!(list_api_keys, create_api_key))
        .routes(routes!(revoke_api_key))
}

/// Show how the tenant's people sign in
#[utoipa::path(get, path = "/authsec/sign-in", responses((status = OK, body = SignInSettings)))]
async fn get_sign_in(auditor: As<Auditor>) -> Reply<SignInSettings> {
    Ok(Json(sso::settings::get(&auditor).await?))
}

/// Switch passwords, or set the maximum age of grants
#[utoipa::path(patch, path = "/authsec/sign-in", params(LenientDryRun),
    responses((status = OK, body = SettingsOrImpact)))]
async fn update_sign_in(
    admin: As<Admin>,
    Query(run): Query<LenientDryRun>,
    Json(update): Json<SignInUpdate>,
) -> Reply<SettingsOrImpact> {
    Ok(Json(change(&admin, &run, SignInChange::Update(update)).await?))
}

/// Set the identity provider
#[utoipa::path(put, path = "/authsec/sign-in/provider", params(LenientDryRun),
    responses((status = OK, body = SettingsOrImpact)))]
async fn set_provider(
    admin: As<Admin>,
    Query(run): Query<LenientDryRun>,
    Json(new): Json<NewProvider>,
) -> Reply<SettingsOrImpact> {
    Ok(Json(change(&admin, &run, SignInChange::SetProvider(Box::new(new))).await?))
}

/// Remove the identity provider
#[utoipa::path(delete, path = "/authsec/sign-in/provider", params(LenientDryRun),
    responses((status = NO_CONTENT), (status = OK, body = SignInImpact)))]
async fn remove_provider(admin: As<Admin>, Query(run): Query<LenientDryRun>) -> Outcome<Response> {
    Ok(match change(&admin, &run, SignInChange::RemoveProvider).await? {
        SettingsOrImpact::Settings(_) => StatusCode::NO_CONTENT.into_response(),
        impact => Json(impact).into_response(),
    })
}

/// The new settings or, for a dry run, whom the change would affect.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum SettingsOrImpact {
    Settings(Box<SignInSettings>),
    Impact(SignInImpact),
}

async fn change(
    admin: &Admin,
    run: &LenientDryRun,
    change: SignInChange,
) -> Outcome<SettingsOrImpact> {
    Ok(match run.dry_run {
        true => SettingsOrImpact::Impact(sso::settings::preview(admin, change).await?),
        false => SettingsOrImpact::Settings(Box::new(sso::settings::apply(admin, change).await?)),
    })
}

/// Check the provider's metadata, its keys and the client's credentials
#[utoipa::path(post, path = "/authsec/sign-in/provider/test",
    responses((status = OK, body = ProviderTest)))]
async fn test_provider(admin: As<Admin>) -> Reply<ProviderTest> {
    Ok(Json(sso::check_provider(&admin).await?))
}

/// List API keys
#[utoipa::path(get, path = "/authsec/api-keys", responses((status = OK, body = ApiKeyList)))]
async fn list_api_keys(auditor: As<Auditor>) -> Reply<ApiKeyList> {
    Ok(Json(ApiKeyList { keys: api_keys::list(&auditor).await? }))
}

/// Make an API key
#[utoipa::path(post, path = "/authsec/api-keys",
    responses((status = CREATED, body = CreatedApiKey)))]
async fn create_api_key(
    admin: As<Admin>,
    Json(new): Json<NewApiKey>,
) -> Outcome<(StatusCode, Json<CreatedApiKey>)> {
    Ok((StatusCode::CREATED, Json(api_keys::create(&admin, new).await?)))
}

/// Revoke an API key
#[utoipa::path(delete, path = "/authsec/api-keys/{key_id}", responses((status = NO_CONTENT)))]
async fn revoke_api_key(admin: As<Admin>, Path(key_id): Path<ApiKeyId>) -> Outcome<StatusCode> {
    api_keys::revoke(&admin, key_id).await?;
    Ok(StatusCode::NO_CONTENT)
}
