//! The token route.

mod agent;
mod code;
mod issue;
mod refresh;

use agent::Agent;
use toolgate_types::GrantType;

use super::{ClientRequest, ErrorCode, OauthError};
use crate::{
    Service,
    identity::signing_keys,
    oauth::clients::{self, connection_log},
};
pub(super) use issue::REFRESH_LIFETIME;
pub use issue::Tokens;

/// Answers a token request, and writes a failure to the connection log.
pub async fn token(service: &Service, request: &ClientRequest) -> Result<Tokens, OauthError> {
    let outcome = exchange(service, request).await;
    if let Err(error) = &outcome {
        connection_log::record_request(service, request, error).await;
    }
    outcome
}

async fn exchange(service: &Service, request: &ClientRequest) -> Result<Tokens, OauthError> {
    let form = &request.form;
    let grant_type = GrantType::parse(form.require("grant_type")?).ok_or_else(|| {
        ErrorCode::UnsupportedGrantType.because("Use a grant type from the server's metadata.")
    })?;
    let registered = |client: &clients::Registered| match client.grant_types.contains(&grant_type) {
        true => Ok(()),
        false => Err(ErrorCode::UnauthorizedClient
            .because(format!("This client is not registered for {grant_type}."))),
    };
    let current = service.current().await?;
    signing_keys::catch_up(service, current).await?;
    if grant_type == GrantType::ClientCredentials
        && let Some(agent) = Agent::find(service, current, &request.client_id()?).await?
    {
        clients::check_credentials(service, &agent.client, request).await?;
        registered(&agent.client)?;
        return agent.grant(service, form).await;
    }
    let client = clients::authenticate(service, request).await?;
    registered(&client)?;
    match grant_type {
        GrantType::AuthorizationCode => code::redeem(service, &client, form).await,
        GrantType::ClientCredentials => {
            Err(ErrorCode::UnauthorizedClient.because("Only an admin can register an agent."))
        }
        GrantType::RefreshToken => refresh::rotate(service, &client, form).await,
    }
}
