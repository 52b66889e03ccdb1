//! Revokes ended connections at their providers, and then deletes them.

use chrono::TimeDelta;
use futures::{StreamExt, stream};

use super::stored::{Credential, Holder};
use crate::{Result, Service, catalog::servers::Upstream};

/// For how long a provider that is away is tried again.
const PATIENCE: TimeDelta = TimeDelta::days(1);
const BATCH: usize = 16;

/// Each connection is claimed by one node. After a failure its lease is the pause before the next try.
pub async fn revoke_ended(service: &Service) -> Result<()> {
    loop {
        let claimed = sqlx::query!(
            r#"UPDATE connections SET leased_until = clock_timestamp() + interval '90 seconds'
               WHERE (rs_id, user_id) IN (
                   SELECT rs_id, user_id FROM connections
                   WHERE ended_at IS NOT NULL AND coalesce(leased_until < clock_timestamp(), true)
                   ORDER BY leased_until NULLS FIRST LIMIT $1 FOR UPDATE SKIP LOCKED)
               RETURNING rs_id, user_id, version, auth_epoch, sealed_credential, ended_at AS "ended_at!""#,
            BATCH as i64
        );
        let claimed = claimed.fetch_all(service.pool()).await?;
        let is_last = claimed.len() < BATCH;
        let each = stream::iter(claimed).map(|row| async move {
            let holder = Holder { server: row.rs_id, user: row.user_id };
            let is_settled = revoke(service, holder, row.auth_epoch, &row.sealed_credential).await;
            if is_settled != Ok(true) {
                tracing::warn!(server = %holder.server, user = %holder.user, "a connection could not be revoked at its provider");
                if row.ended_at + PATIENCE > service.now() {
                    return Ok(());
                }
            }
            let delete = sqlx::query!(
                "DELETE FROM connections WHERE rs_id = $1 AND user_id = $2 AND version = $3",
                holder.server.0,
                holder.user.0,
                row.version
            );
            Ok(delete.execute(service.pool()).await.map(drop)?)
        });
        let outcomes: Vec<Result<()>> = each.buffer_unordered(BATCH).collect().await;
        outcomes.into_iter().collect::<Result<()>>()?;
        if is_last {
            return Ok(());
        }
    }
}

async fn revoke(service: &Service, holder: Holder, auth_epoch: i32, sealed: &[u8]) -> Result<bool> {
    let Credential::Tokens(mut tokens) = holder.open(service, sealed)? else { return Ok(true) };
    let upstream =
        Upstream::load(service, &mut *service.pool().acquire().await?, holder.server).await?;
    if upstream.auth_epoch == auth_epoch {
        tokens.client.follow(&upstream.auth);
    }
    Ok(tokens.revoke(&upstream.http).await)
}
