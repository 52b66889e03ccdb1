//! Token revocation (RFC 7009). Revoking a refresh token ends its whole grant. Revoking an access
//! token ends only that token.

use serde_json::json;
use toolgate_types::AuditAction;

use super::{
    ClientRequest, ErrorCode, OauthError,
    access_token::{self, Claims},
    grants::{Grant, Lookup},
};
use crate::{
    Result, Service,
    history::audit::{self, Entry},
    identity::signing_keys,
    oauth::clients::{self, Registered, connection_log},
    platform::crypto::sha256,
};

const REASON: &str = "the client revoked it";

/// Revokes the token that the request names. An unknown token is no error, since it is already
/// unusable, which is what the client wants (section 2.2). A failure goes to the connection log.
pub async fn revoke(service: &Service, request: &ClientRequest) -> Result<(), OauthError> {
    let outcome = revoke_named(service, request).await;
    if let Err(error) = &outcome {
        connection_log::record_request(service, request, error).await;
    }
    outcome
}

async fn revoke_named(service: &Service, request: &ClientRequest) -> Result<(), OauthError> {
    let client = clients::authenticate(service, request).await?;
    let token = request.form.require("token")?;
    let owned_by = |owner: &str| match owner == client.client_id {
        true => Ok(()),
        false => Err(ErrorCode::InvalidGrant.because("The token was issued to another client.")),
    };
    signing_keys::catch_up(service, service.current().await?).await?;
    if let Some(claims) = access_token::verify(service, token).await? {
        owned_by(&claims.client_id)?;
        return Ok(revoke_access_token(service, &client, &claims).await?);
    }
    let mut db = service.pool().begin().await?;
    if let Some(grant) = Grant::lock(&mut db, Lookup::RefreshToken(&sha256(token))).await? {
        owned_by(&grant.client_id)?;
        grant.revoke(&mut db, REASON, service.now()).await?;
    }
    Ok(db.commit().await?)
}

async fn revoke_access_token(
    service: &Service,
    client: &Registered,
    claims: &Claims,
) -> Result<()> {
    let mut db = service.pool().begin().await?;
    let listed = sqlx::query!(
        "WITH listed AS (
             INSERT INTO revoked_access_tokens (jti, rs_id, subject, expires_at)
             SELECT $1, id, $2, $3 FROM resource_servers
             WHERE id = coalesce((SELECT rs_id FROM grants WHERE id = $4), $5)
             ON CONFLICT DO NOTHING RETURNING rs_id
         )
         SELECT id, tenant_id FROM resource_servers WHERE id = (SELECT rs_id FROM listed)",
        claims.jti,
        claims.sub,
        claims.expiry(),
        claims.grant.map(|id| id.0),
        client.rs_id.map(|id| id.0)
    );
    if let Some(server) = listed.fetch_optional(&mut *db).await? {
        let detail =
            json!({ "grant_id": claims.grant, "client_id": claims.client_id, "reason": REASON });
        let entry =
            Entry::new(server.tenant_id, service.now(), AuditAction::AccessTokenRevoked, detail)
                .by(claims.user())
                .on(server.id);
        audit::record(&mut db, entry).await?;
    }
    Ok(db.commit().await?)
}
