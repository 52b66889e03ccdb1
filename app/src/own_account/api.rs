//! The server functions of the Account page. Each is open to any signed-in person, and so is listed
//! in `MEMBER_FUNCTIONS`.

use leptos::{prelude::*, server_fn::codec::Json};
use toolgate_types::{ServerId, TotpSetup};
#[cfg(feature = "ssr")]
use {
    crate::{
        data::request::{self, member},
        session,
    },
    toolgate_service::{identity::sso::Start, workflows::own_account as own},
};

use crate::data::{Answer, Failure};

#[server(name = GetAccount, endpoint = "account", input = Json, output = Answer)]
pub async fn account() -> Result<toolgate_types::Account, Failure> {
    Ok(own::overview(&member()?).await?)
}

#[server(endpoint = "account_disconnect", input = Json, output = Answer)]
pub async fn disconnect(server: ServerId, client_id: String) -> Result<(), Failure> {
    Ok(own::disconnect(&member()?, server, &client_id).await?)
}

#[server(endpoint = "account_end_connection", input = Json, output = Answer)]
pub async fn end_connection(server: ServerId) -> Result<(), Failure> {
    Ok(toolgate_service::catalog::connections::end_own(&member()?, server).await?)
}

#[server(endpoint = "account_sign_out_everywhere", input = Json, output = Answer)]
pub async fn sign_out_everywhere() -> Result<(), Failure> {
    own::sign_out_everywhere(&member()?).await?;
    Ok(request::set_cookie(&session::clear(&request::service()?))?)
}

#[server(endpoint = "account_change_password", input = Json, output = Answer)]
pub async fn change_password(current_password: String, password: String) -> Result<(), Failure> {
    Ok(own::change_password(&member()?, &current_password, &password).await?)
}

#[server(endpoint = "account_begin_totp", input = Json, output = Answer)]
pub async fn begin_totp(current_password: String) -> Result<TotpSetup, Failure> {
    Ok(own::begin_totp(&member()?, &current_password).await?)
}

/// Turns two-step sign-in on if the code is right, and returns the recovery codes.
#[server(endpoint = "account_confirm_totp", input = Json, output = Answer)]
pub async fn confirm_totp(totp: String) -> Result<Vec<String>, Failure> {
    Ok(own::confirm_totp(&member()?, &totp).await?)
}

#[server(endpoint = "account_renew_recovery_codes", input = Json, output = Answer)]
pub async fn renew_recovery_codes(
    current_password: String,
    totp: String,
) -> Result<Vec<String>, Failure> {
    Ok(own::renew_recovery_codes(&member()?, &current_password, &totp).await?)
}

#[server(endpoint = "account_disable_totp", input = Json, output = Answer)]
pub async fn disable_totp(current_password: String, totp: String) -> Result<(), Failure> {
    Ok(own::disable_totp(&member()?, &current_password, &totp).await?)
}

/// Starts linking the account to the identity provider, and returns the URL to send the browser to.
#[server(endpoint = "account_link", input = Json, output = Answer)]
pub async fn link() -> Result<String, Failure> {
    Ok(request::start_sso(Start::Link(&member()?)).await?)
}

#[server(endpoint = "account_unlink", input = Json, output = Answer)]
pub async fn unlink(current_password: String) -> Result<(), Failure> {
    Ok(own::unlink(&member()?, &current_password).await?)
}

/// Starts a new sign-in at the provider, which reads the person's groups anew.
#[server(endpoint = "account_sign_in_again", input = Json, output = Answer)]
pub async fn sign_in_again() -> Result<String, Failure> {
    Ok(request::start_sso(Start::Again { member: &member()?, next: "/account" }).await?)
}
