//! How the tenant signs in: its provider, its passwords and its API keys.

use axum::http::StatusCode;
use toolgate_http::web::{Json, Outcome, Path, Reply};
use toolgate_service::identity::{api_keys, sso};
use toolgate_types::{
    ApiKeyId, ApiKeyList, CreatedApiKey, NewApiKey, NewProvider, ProviderTest, SignInSettings,
    SignInUpdate,
};
use utoipa_axum::routes;

use super::{Api, Auth};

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
async fn get_sign_in(admin: Auth) -> Reply<SignInSettings> {
    Ok(Json(sso::settings::get(&admin).await?))
}

/// Switch passwords, or set the maximum age of grants
#[utoipa::path(patch, path = "/authsec/sign-in", responses((status = OK, body = SignInSettings)))]
async fn update_sign_in(admin: Auth, Json(update): Json<SignInUpdate>) -> Reply<SignInSettings> {
    Ok(Json(sso::settings::update(&admin, update).await?))
}

/// Set the identity provider
#[utoipa::path(put, path = "/authsec/sign-in/provider",
    responses((status = OK, body = SignInSettings)))]
async fn set_provider(admin: Auth, Json(new): Json<NewProvider>) -> Reply<SignInSettings> {
    Ok(Json(sso::settings::set_provider(&admin, new).await?))
}

/// Remove the identity provider
#[utoipa::path(delete, path = "/authsec/sign-in/provider", responses((status = NO_CONTENT)))]
async fn remove_provider(admin: Auth) -> Outcome<StatusCode> {
    sso::settings::remove_provider(&admin).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Check the provider's metadata, its keys and the client's credentials
#[utoipa::path(post, path = "/authsec/sign-in/provider/test",
    responses((status = OK, body = ProviderTest)))]
async fn test_provider(admin: Auth) -> Reply<ProviderTest> {
    Ok(Json(sso::check_provider(&admin).await?))
}

/// List API keys
#[utoipa::path(get, path = "/authsec/api-keys", responses((status = OK, body = ApiKeyList)))]
async fn list_api_keys(admin: Auth) -> Reply<ApiKeyList> {
    Ok(Json(ApiKeyList { keys: api_keys::list(&admin).await? }))
}

/// Make an API key
#[utoipa::path(post, path = "/authsec/api-keys",
    responses((status = CREATED, body = CreatedApiKey)))]
async fn create_api_key(
    admin: Auth,
    Json(new): Json<NewApiKey>,
) -> Outcome<(StatusCode, Json<CreatedApiKey>)> {
    Ok((StatusCode::CREATED, Json(api_keys::create(&admin, new).await?)))
}

/// Revoke an API key
#[utoipa::path(delete, path = "/authsec/api-keys/{key_id}", responses((status = NO_CONTENT)))]
async fn revoke_api_key(admin: Auth, Path(key_id): Path<ApiKeyId>) -> Outcome<StatusCode> {
    api_keys::revoke(&admin, key_id).await?;
    Ok(StatusCode::NO_CONTENT)
}
