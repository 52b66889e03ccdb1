//! The refresh token grant, with rotation (OAuth 2.1, section 4.3).

use chrono::TimeDelta;

use super::issue::{self, Tokens};
use crate::{
    Secret, Service,
    oauth::{
        ErrorCode, OauthError, Params,
        clients::Registered,
        grants::{Grant, Lookup},
    },
    platform::crypto::{Purpose, sha256},
};

/// How long a replaced token still works. A client may refresh from several windows at once, or
/// retry after a lost response.
const GRACE: TimeDelta = TimeDelta::seconds(60);

pub(super) async fn rotate(
    service: &Service,
    client: &Registered,
    form: &Params,
) -> Result<Tokens, OauthError> {
    let refuse = |why: &str| ErrorCode::InvalidGrant.because(why);
    let unknown = || refuse("The refresh token is unknown or has expired.");
    let token = form.require("refresh_token")?;
    let hash = sha256(token);
    let mut db = service.pool().begin().await?;
    let grant = Grant::lock(&mut db, Lookup::RefreshToken(&hash)).await?.ok_or_else(unknown)?;
    let stored =
        sqlx::query!("SELECT expires_at, replaced_at FROM refresh_tokens WHERE hash = $1", hash);
    let stored = stored.fetch_optional(&mut *db).await?.ok_or_else(unknown)?;
    let now = service.now();

    if grant.client_id != client.client_id {
        return Err(refuse("The refresh token was issued to another client."));
    }
    match stored.replaced_at {
        Some(replaced) if now > replaced + GRACE => {
            grant.revoke(&mut db, "a replaced refresh token was used again", now).await?;
            db.commit().await?;
            return Err(refuse("The refresh token was replaced, so its grant is now revoked."));
        }
        Some(_) => {}
        None if stored.expires_at <= now => return Err(unknown()),
        None => {
            sqlx::query!("UPDATE refresh_tokens SET replaced_at = $2 WHERE hash = $1", hash, now)
                .execute(&mut *db)
                .await?;
        }
    }
    // The next token is derived from this one and is not random, so that a retry gets the same
    // token and the grant never has two chains of tokens.
    let successor = Secret::from_bytes(&service.secret_key().mac(Purpose::RefreshSuccessor, token));
    let tokens = issue::for_grant(service, &mut db, &grant, form, successor).await?;
    db.commit().await?;
    Ok(tokens)
}
