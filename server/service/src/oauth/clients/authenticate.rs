//! Client authentication at the token and revocation routes (RFC 6749, section 2.3).

use toolgate_types::AuthMethod;

use super::{Registered, assertion};
use crate::{
    Service,
    oauth::{ClientRequest, ErrorCode, OauthError},
    platform::crypto::{constant_time_eq, sha256},
};

fn refuse(why: &str) -> OauthError {
    ErrorCode::InvalidClient.because(why)
}

impl ClientRequest {
    /// The client id that the request claims to be from. Nothing is verified yet.
    pub(crate) fn claimed_client(&self) -> Option<String> {
        let in_header = self.basic.as_ref().map(|(id, _)| id.as_str()).filter(|id| !id.is_empty());
        let named = in_header.or(self.form.all("client_id").next()).map(str::to_owned);
        named.or_else(|| assertion::claimed_client(self.form.all("client_assertion").next()?))
    }

    /// The claimed client id. It is an error if there is none, or if the header and the form
    /// disagree.
    pub(crate) fn client_id(&self) -> Result<String, OauthError> {
        let client_id = self.claimed_client().ok_or_else(|| refuse("client_id is missing."))?;
        if self.form.get("client_id")?.is_some_and(|in_form| in_form != client_id) {
            return Err(refuse("client_id differs from the one in the Authorization header."));
        }
        Ok(client_id)
    }
}

/// Finds the client that the request names, and checks its credentials.
pub(crate) async fn authenticate(
    service: &Service,
    request: &ClientRequest,
) -> Result<Registered, OauthError> {
    let form = &request.form;
    let client_id = request.client_id()?;
    let unknown = || refuse("No client has this client_id. Register again.");
    let mut client = super::find(service, &client_id).await?.ok_or_else(unknown)?;

    let assertion = form.get("client_assertion")?;
    // A stale metadata document is fetched again when its keys are needed, since they must be
    // current. A public client skips that, and so stays connected while its document's host is
    // down.
    if client.fresh_until.is_some()
        && (assertion.is_some() || client.auth_method != AuthMethod::None)
    {
        let outage =
            |error: OauthError| ErrorCode::TemporarilyUnavailable.because(error.error_description);
        client = super::resolve(service, &client_id).await.map_err(outage)?.ok_or_else(unknown)?;
    }
    check_credentials(service, &client, request).await.map(|()| client)
}

/// Checks the request's secret or assertion.
pub(crate) async fn check_credentials(
    service: &Service,
    client: &Registered,
    request: &ClientRequest,
) -> Result<(), OauthError> {
    let form = &request.form;
    if let Some(assertion) = form.get("client_assertion")? {
        if form.get("client_assertion_type")? != Some(assertion::TYPE) {
            return Err(refuse(&format!("client_assertion_type must be {}.", assertion::TYPE)));
        }
        return assertion::check(service, client, assertion).await;
    }

    // Either way of sending the secret proves the same, whichever was registered.
    let in_header = request
        .basic
        .as_ref()
        .map(|(_, secret)| secret.as_str())
        .filter(|secret| !secret.is_empty());
    match (client.auth_method, &client.secret_hash, in_header.or(form.get("client_secret")?)) {
        (AuthMethod::None, ..) => Ok(()),
        (AuthMethod::PrivateKeyJwt, ..) => {
            Err(refuse("client_assertion is missing, and this client uses private_key_jwt."))
        }
        (_, Some(hash), Some(secret)) if constant_time_eq(hash, sha256(secret)) => Ok(()),
        (.., Some(_)) => Err(refuse("The client secret is wrong.")),
        (.., None) => {
            Err(refuse("The client secret is missing, and this client was registered with one."))
        }
    }
}
