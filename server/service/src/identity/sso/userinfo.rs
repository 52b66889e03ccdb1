//! Asks the provider's userinfo endpoint for what the ID token leaves out.

use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::{id_token, id_token::Verifier};
use crate::platform::outbound::json;
use crate::platform::{input, outbound::Client};

/// Why userinfo could not be read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Unread {
    pub cause: String,
    /// The endpoint works, and will not answer this client. Some never do, so waiting is no cure.
    pub is_refusal: bool,
}

/// Returns what the endpoint says of `subject`. Its answer may be plain or signed.
pub(super) async fn read(
    http: &Client,
    url: &Url,
    access_token: Option<&str>,
    subject: &str,
    verifier: &Verifier<'_>,
) -> Result<Value, Unread> {
    let unread = |what: &str, is_refusal| {
        let host = url.host_str().unwrap_or_default();
        Unread { cause: format!("The provider's userinfo endpoint at {host} {what}"), is_refusal }
    };
    let token = access_token.ok_or_else(|| unread("needs an access token. None came.", true))?;
    let answer = json::send(http, Method::GET, url, |request| request.bearer_auth(token));
    let answer = answer.await.map_err(|error| unread(&format!("is away. {error}"), false))?;
    if answer.status != StatusCode::OK {
        let is_busy = [StatusCode::REQUEST_TIMEOUT, StatusCode::TOO_MANY_REQUESTS];
        let is_refusal = answer.status.is_client_error() && !is_busy.contains(&answer.status);
        return Err(unread(&format!("answered {}.", answer.status), is_refusal));
    }
    let claims = match input::media_type(&answer.headers).eq_ignore_ascii_case("application/jwt") {
        true => str::from_utf8(&answer.body).ok().and_then(|it| verifier.signed_claims(it).ok()),
        false => serde_json::from_slice::<Value>(&answer.body).ok(),
    };
    let claims = claims.ok_or_else(|| unread("gave an answer that cannot be read.", false))?;
    match id_token::subject(&claims) {
        Some(named) if named == subject => Ok(claims),
        _ => Err(unread("did not answer about the person who signed in.", true)),
    }
}
