//! Deletes grants, codes and tokens that can never be used again, and unused client registrations.
//! A registration that was ever approved is kept.

use chrono::TimeDelta;

use super::token::REFRESH_LIFETIME;
use crate::{Result, Service};

/// How long a row is kept after it has ended. This is long enough to tell a returning client why it
/// failed, and to notice a reused code.
const RETENTION: TimeDelta = TimeDelta::days(1);
/// How long a registration is kept if the client is on no server's list.
const UNUSED_REGISTRATION_LIFETIME: TimeDelta = TimeDelta::days(7);
/// The most rows that one run deletes from a table, so that the run stays short.
const BATCH: i64 = 10_000;

/// Prunes once, unless another node is doing so. Locked rows are left for the next run.
pub(crate) async fn prune(service: &Service) -> Result<()> {
    let now = service.now();
    let mut db = service.pool().begin().await?;
    let try_lock = sqlx::query_scalar!(
        r#"SELECT pg_try_advisory_xact_lock(hashtext('toolgate prune'), 0) AS "alone!""#
    );
    if !try_lock.fetch_one(&mut *db).await? {
        return Ok(());
    }
    sqlx::query!(
        "DELETE FROM grants WHERE id IN (
             SELECT id FROM grants
             WHERE revoked_at < $1 OR last_used_at < $2 OR (last_used_at IS NULL AND created_at < $1)
             LIMIT $3 FOR UPDATE SKIP LOCKED)",
        now - RETENTION,
        now - REFRESH_LIFETIME,
        BATCH
    )
    .execute(&mut *db)
    .await?;
    sqlx::query!(
        "WITH codes AS (
             DELETE FROM authorization_codes WHERE hash IN (
                 SELECT hash FROM authorization_codes WHERE expires_at < $1
                 LIMIT $3 FOR UPDATE SKIP LOCKED)
         ), refresh AS (
             DELETE FROM refresh_tokens WHERE hash IN (
                 SELECT hash FROM refresh_tokens WHERE expires_at < $1
                 LIMIT $3 FOR UPDATE SKIP LOCKED)
         ), revoked AS (DELETE FROM revoked_access_tokens WHERE expires_at < $1),
         assertions AS (DELETE FROM used_assertions WHERE expires_at < $1)
         DELETE FROM clients WHERE client_id IN (
             SELECT client_id FROM clients c
             WHERE stored_at < $2
               AND NOT EXISTS (SELECT FROM server_clients WHERE client_id = c.client_id)
             LIMIT $3 FOR UPDATE SKIP LOCKED)",
        now - RETENTION,
        now - UNUSED_REGISTRATION_LIFETIME,
        BATCH
    )
    .execute(&mut *db)
    .await?;
    Ok(db.commit().await?)
}
