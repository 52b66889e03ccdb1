//! The server functions for signing in and out, and for one-time links.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{LinkOffer, SignInOptions, Viewer};
#[cfg(feature = "ssr")]
use {
    crate::{data::request, session},
    toolgate_service::{
        identity::{
            authentication,
            sso::{self, Start},
        },
        workflows,
    },
    toolgate_types::{Credentials, LinkForm, Problem},
};

use crate::data::{Answer, Failure};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SignInForm {
    pub options: SignInOptions,
    /// Lets this form, and no other, send a code again after a lost answer.
    pub form_key: String,
}

#[server(name = GetSignInOptions, endpoint = "sign_in_options", input = Json, output = Answer)]
pub async fn sign_in_options(tenant: Option<String>) -> Result<SignInForm, Failure> {
    let options = sso::options(&request::service()?, tenant.as_deref()).await?;
    Ok(SignInForm { options, form_key: authentication::form_key() })
}

#[server(endpoint = "sign_in", input = Json, output = Answer)]
pub async fn sign_in(
    email: String,
    password: String,
    tenant: Option<String>,
    totp: Option<String>,
    form_key: Option<String>,
) -> Result<Viewer, Failure> {
    let service = request::service()?;
    let credentials = Credentials { email, password, tenant, totp };
    let signed_in =
        workflows::sign_in::with_password(&service, credentials, form_key.as_deref()).await?;
    request::set_cookie(&session::set(&service, &signed_in))?;
    Ok(signed_in.viewer())
}

/// Starts a sign-in at the identity provider, and returns the URL to send the browser to.
#[server(endpoint = "start_sso", input = Json, output = Answer)]
pub async fn start_sso(
    tenant: Option<String>,
    next: String,
    another_account: Option<bool>,
) -> Result<String, Failure> {
    let tenant = tenant.as_deref();
    let start = match another_account {
        Some(true) => Start::AnotherAccount { tenant, next: &next },
        _ => Start::SignIn { tenant, next: &next },
    };
    Ok(request::start_sso(start).await?)
}

#[server(endpoint = "start_sso_with_link", input = Json, output = Answer)]
pub async fn start_sso_with_link(token: String) -> Result<String, Failure> {
    Ok(request::start_sso(Start::Invitation(&token)).await?)
}

#[server(endpoint = "sign_out", input = Json, output = Answer)]
pub async fn sign_out() -> Result<(), Failure> {
    let service = request::service()?;
    if let Some(cookie) = request::cookie(&service) {
        authentication::sign_out(&service, &cookie).await?;
    }
    Ok(request::set_cookie(&session::clear(&service))?)
}

#[server(endpoint = "viewer", input = Json, output = Answer)]
pub async fn current_viewer() -> Result<Viewer, Failure> {
    let service = request::service()?;
    let cookie = request::cookie(&service).unwrap_or_default();
    let viewer = authentication::viewer(&service, &cookie).await?;
    Ok(viewer.ok_or_else(|| Problem::unauthenticated("Sign in first."))?)
}

#[server(endpoint = "inspect_link", input = Json, output = Answer)]
pub async fn inspect_link(token: String) -> Result<LinkOffer, Failure> {
    Ok(authentication::inspect_link(&request::service()?, &token).await?)
}

/// Sets the password, and signs its owner in.
#[server(endpoint = "redeem_link", input = Json, output = Answer)]
pub async fn redeem_link(
    token: String,
    email: Option<String>,
    password: String,
    totp: Option<String>,
    form_key: Option<String>,
) -> Result<Viewer, Failure> {
    let service = request::service()?;
    let form = LinkForm { token, email, password, totp, form_key };
    let signed_in = workflows::sign_in::redeem_link(&service, &form).await?;
    request::set_cookie(&session::set(&service, &signed_in))?;
    Ok(signed_in.viewer())
}
