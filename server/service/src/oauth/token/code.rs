//! The authorization code grant (OAuth 2.1, section 4.1.3).

use url::Url;

use super::issue::{self, Tokens};
use crate::{
    Secret, Service,
    oauth::{
        ErrorCode, OauthError, Params,
        clients::Registered,
        grants::{Grant, Lookup},
    },
    platform::crypto::{base64url, constant_time_eq, sha256},
};

pub(super) async fn redeem(
    service: &Service,
    client: &Registered,
    form: &Params,
) -> Result<Tokens, OauthError> {
    let refuse = |why: &str| ErrorCode::InvalidGrant.because(why);
    let hash = sha256(form.require("code")?);
    if client.pkce_required {
        form.require("code_verifier")?;
    }
    let now = service.now();
    let mut db = service.pool().begin().await?;
    let grant = Grant::lock(&mut db, Lookup::Code(&hash)).await?;
    let grant = grant.ok_or_else(|| refuse("The code is unknown or has expired."))?;
    let code = sqlx::query!(
        "SELECT redirect_uri, code_challenge, expires_at, used FROM authorization_codes
         WHERE hash = $1",
        hash
    );
    let code =
        code.fetch_optional(&mut *db).await?.ok_or_else(|| refuse("The code has expired."))?;

    if grant.client_id != client.client_id {
        return Err(refuse("The code was issued to another client."));
    }
    // The PKCE check (RFC 7636, section 4.6) comes before the check for reuse, so that a stolen
    // code alone cannot end a grant.
    check_verifier(code.code_challenge.as_deref(), form)?;
    if code.used {
        grant.revoke(&mut db, "its code was used twice", now).await?;
        db.commit().await?;
        return Err(refuse("The code was used before, so its tokens are now revoked."));
    }
    if code.expires_at <= now {
        return Err(refuse("The code has expired. It lasts 60 seconds."));
    }
    if !client.redirects_to(&code.redirect_uri) {
        return Err(refuse("The code was sent to a redirect_uri that has since been removed."));
    }
    // The URIs are compared as parsed URLs, since some clients add the slash to an empty path in
    // only one of their two requests.
    if form
        .get("redirect_uri")?
        .is_some_and(|uri| Url::parse(uri) != Url::parse(&code.redirect_uri))
    {
        return Err(refuse("redirect_uri differs from the one in the authorization request."));
    }

    sqlx::query!("UPDATE authorization_codes SET used = true WHERE hash = $1", hash)
        .execute(&mut *db)
        .await?;
    let tokens = issue::for_grant(service, &mut db, &grant, form, Secret::generate()).await?;
    db.commit().await?;
    Ok(tokens)
}

/// Checks the request's verifier against the code's challenge. A verifier for a code with no
/// challenge is refused, since someone may have stripped the challenge from the authorization request
/// (RFC 9700, section 4.8).
fn check_verifier(challenge: Option<&str>, form: &Params) -> Result<(), OauthError> {
    let refuse = |why: &str| Err(ErrorCode::InvalidGrant.because(why));
    let Some(challenge) = challenge else {
        return match form.get("code_verifier")? {
            Some(_) => refuse("code_verifier is given, but the request had no code_challenge."),
            None => Ok(()),
        };
    };
    let verifier = form.require("code_verifier")?;
    if !constant_time_eq(base64url(sha256(verifier)), challenge) {
        return refuse("code_verifier does not match the code_challenge.");
    }
    // A short verifier could be guessed from its challenge (RFC 7636, section 4.1).
    if !(43..=128).contains(&verifier.len()) {
        return refuse("code_verifier must have 43 to 128 characters.");
    }
    Ok(())
}
