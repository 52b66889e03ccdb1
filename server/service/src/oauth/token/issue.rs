//! Issues the tokens, once the client and its code, refresh token or credentials have been checked.

use std::collections::BTreeSet;

use chrono::TimeDelta;
use serde::Serialize;
use sqlx::PgConnection;
use toolgate_types::{GrantType, ServerId, Time};
use uuid::Uuid;

use crate::{
    Result, Secret, Service,
    access::{Refusal, Standing},
    catalog::servers::lookup_key,
    identity::signing_keys::Keyring,
    oauth::{ErrorCode, OauthError, Params, access_token::Claims, grants::Grant, resource},
};

pub(crate) const REFRESH_LIFETIME: TimeDelta = TimeDelta::days(90);

/// The token route's successful response.
#[derive(Serialize)]
pub struct Tokens {
    access_token: String,
    token_type: &'static str,
    expires_in: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<String>,
    scope: String,
}

/// Issues an access token and stores the refresh token for a person's grant. The access token
/// carries the consented scopes that the person's roles still give, or those of them that the
/// request names.
pub(super) async fn for_grant(
    service: &Service,
    db: &mut PgConnection,
    grant: &Grant,
    form: &Params,
    refresh_token: Secret,
) -> Result<Tokens, OauthError> {
    if grant.revoked_at.is_some() {
        return Err(ErrorCode::InvalidGrant.because("The grant has been revoked. Sign in again."));
    }
    // A client's metadata document may offer both `none` and a key. Once the key has been used, a
    // stolen refresh token must not be accepted with `none`.
    let signed = form.get("client_assertion")?.is_some();
    if grant.signed && !signed {
        return Err(ErrorCode::InvalidClient
            .because("client_assertion is missing, and this grant was made with one."));
    }
    let now = service.now();
    if grant.ends_at.is_some_and(|end| end.timestamp() <= now.timestamp()) {
        let why = "The grant has reached the maximum age that an admin has set. Sign in again.";
        return Err(ErrorCode::InvalidGrant.because(why));
    }
    let standing =
        Standing::load(db, grant.rs_id, Some(grant.user_id), &grant.client_id, now).await?;
    if !names_own_url(&standing, form) {
        check_resource(service, db, grant.rs_id, form).await?;
    }
    let is_refresh = form.get("grant_type")? == Some(GrantType::RefreshToken.as_str());
    let mut scopes = match standing.allowed_scopes(grant.scopes.iter().map(String::as_str)) {
        // A client drops its tokens at `invalid_grant`, and these work again once it is unblocked.
        Err(refusal @ Refusal::ClientBlocked) if is_refresh => {
            return Err(ErrorCode::TemporarilyUnavailable.because(refusal.to_string()));
        }
        scopes => scopes?,
    };
    if form.scopes().any(|asked| scopes.contains(asked)) {
        scopes.retain(|scope| form.scopes().any(|asked| asked == scope));
    }

    sqlx::query!(
        "WITH used AS (UPDATE grants SET last_used_at = $3, signed = $5 WHERE id = $2)
         INSERT INTO refresh_tokens (hash, grant_id, expires_at) VALUES ($1, $2, $4)
         ON CONFLICT (hash) DO NOTHING",
        refresh_token.hash(),
        grant.id.0,
        now,
        now + REFRESH_LIFETIME,
        signed
    )
    .execute(&mut *db)
    .await?;
    record_use(db, grant.rs_id, &grant.client_id, now).await?;
    let tokens = sign(service, &standing, &grant.client_id, Some(grant), scopes)?;
    Ok(Tokens { refresh_token: Some(refresh_token.expose().to_owned()), ..tokens })
}

/// Whether each `resource` parameter is the server's own URL, which is also what a request without
/// one means (RFC 8707, section 2.2). It spares the usual request a query.
pub(super) fn names_own_url(standing: &Standing, form: &Params) -> bool {
    let own = lookup_key(&standing.resource_url);
    form.all("resource").all(|resource| lookup_key(resource) == own)
}

/// Checks that each `resource` parameter means this server, as it would at authorization.
pub(super) async fn check_resource(
    service: &Service,
    db: &mut PgConnection,
    server: ServerId,
    form: &Params,
) -> Result<(), OauthError> {
    for (index, url) in BTreeSet::from_iter(form.all("resource")).into_iter().enumerate() {
        if index == resource::MAX_SPELLINGS
            || resource::find(service, db, url, Some(server)).await?.id != server
        {
            return Err(ErrorCode::InvalidTarget
                .because("resource names another server than the one that this grant is for."));
        }
    }
    Ok(())
}

/// Records when the client last used this server. The row is updated at most once a minute, so that
/// a popular client's users do not queue for its lock.
pub(super) async fn record_use(
    db: &mut PgConnection,
    server: ServerId,
    client_id: &str,
    now: Time,
) -> Result<()> {
    sqlx::query!(
        "UPDATE server_clients SET last_used_at = $3
         WHERE rs_id = $1 AND client_id = $2
           AND (last_used_at IS NULL OR last_used_at < $3::timestamptz - interval '1 minute')",
        server.0,
        client_id,
        now
    )
    .execute(db)
    .await?;
    Ok(())
}

/// Signs an access token, which expires no later than its grant or its account. An agent has no `grant`.
pub(super) fn sign(
    service: &Service,
    standing: &Standing,
    client_id: &str,
    grant: Option<&Grant>,
    scopes: BTreeSet<String>,
) -> Result<Tokens, OauthError> {
    let now = service.now().timestamp();
    let end = grant.and_then(|grant| grant.ends_at).into_iter().chain(standing.account_ends).min();
    let end = end.map_or(i64::MAX, |end| end.timestamp());
    let exp = end.min(now + i64::from(standing.access_token_seconds));
    let key = service.state::<Keyring>().signer(service.now())?;
    let claims = Claims {
        iss: service.public_url().to_string(),
        sub: grant.map_or_else(|| client_id.to_owned(), |grant| grant.user_id.to_string()),
        aud: standing.resource_url.clone(),
        client_id: client_id.to_owned(),
        scope: Vec::from_iter(scopes).join(" "),
        iat: now,
        exp,
        jti: Uuid::new_v4(),
        grant: grant.map(|grant| grant.id),
        kid: key.kid.clone(),
    };
    Ok(Tokens {
        access_token: key.sign(&claims)?,
        token_type: "Bearer",
        expires_in: exp - now,
        refresh_token: None,
        scope: claims.scope,
    })
}
