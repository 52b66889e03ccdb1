//! The server functions of the Settings page.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{
    ApiKey, ApiKeyId, KeyAccess, Provider, ProviderTest, SignInChange, SignInImpact, SignInSettings,
};
#[cfg(feature = "ssr")]
use {
    crate::data::request::{self, admin, auditor},
    toolgate_service::{
        identity::{api_keys, sso},
        workflows::scim,
    },
    toolgate_types::NewApiKey,
};

use crate::data::{Answer, Failure};

/// All that the page shows.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub sign_in: SignInSettings,
    pub keys: Vec<ApiKey>,
    pub scim_url: String,
}

#[server(endpoint = "get_settings", input = Json, output = Answer)]
pub async fn get_settings() -> Result<Settings, Failure> {
    let auditor = auditor()?;
    Ok(Settings {
        sign_in: sso::settings::get(&auditor).await?,
        keys: api_keys::list(&auditor).await?,
        scim_url: auditor.service().public_url().join(scim::ROOT),
    })
}

#[server(endpoint = "preview_sign_in_change", input = Json, output = Answer)]
pub async fn preview_change(change: SignInChange) -> Result<SignInImpact, Failure> {
    Ok(sso::settings::preview(&admin()?, change).await?)
}

/// Makes the change, unless the provider or the impact is no longer as it was shown.
#[server(endpoint = "change_sign_in", input = Json, output = Answer)]
pub async fn apply_change(
    change: SignInChange,
    provider: Option<Provider>,
    shown: SignInImpact,
) -> Result<(), Failure> {
    Ok(sso::settings::apply_as_shown(&admin()?, change, provider.as_ref(), &shown).await?)
}

#[server(endpoint = "test_provider", input = Json, output = Answer)]
pub async fn test_provider() -> Result<ProviderTest, Failure> {
    Ok(sso::check_provider(&admin()?).await?)
}

/// Starts a trial sign-in at the provider, and returns the URL to send the browser to.
#[server(endpoint = "try_provider", input = Json, output = Answer)]
pub async fn try_provider() -> Result<String, Failure> {
    Ok(request::start_sso(sso::Start::Trial(&admin()?)).await?)
}

/// Creates an API key that expires in `days` days, and returns it.
#[server(endpoint = "create_api_key", input = Json, output = Answer)]
pub async fn create_api_key(
    name: String,
    days: u16,
    access: Option<KeyAccess>,
) -> Result<String, Failure> {
    let admin = admin()?;
    let expires_at = Some(admin.service().now() + chrono::Duration::days(days.into()));
    Ok(api_keys::create(&admin, NewApiKey { name, access, expires_at }).await?.key)
}

#[server(endpoint = "revoke_api_key", input = Json, output = Answer)]
pub async fn revoke_api_key(key_id: ApiKeyId) -> Result<(), Failure> {
    Ok(api_keys::revoke(&admin()?, key_id).await?)
}
