//! Refreshes a connection's tokens, once for all who need that.
//!
//! A provider that rotates refresh tokens takes a second use of one for theft. So the calls on one node
//! share one task, which goes on when they leave, and nodes take turns by a lease on the row. No
//! database connection is held while the provider is waited for.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures::{
    FutureExt,
    future::{BoxFuture, Shared, join_all},
};
use toolgate_types::{Problem, ProblemKind};
use uuid::Uuid;

use super::{
    registration,
    stored::{Connection, Credential},
    token_endpoint::{self, TokenError, Tokens},
};
use crate::{
    Result, Service, Settings, catalog::servers::Upstream, identity::ended_connections::Ending,
    platform::node_state::NodeState,
};

/// It outlasts the wait for the provider, and the tries to store its answer.
const LEASE: Duration = token_endpoint::TIMEOUT.saturating_mul(2);
const POLL: Duration = Duration::from_millis(40);
/// How often new tokens are written before they are given up. Each try rides out a short stall.
const STORE_TRIES: usize = 30;

type Renewal = Result<Option<Connection>>;
type ByVersion = HashMap<Uuid, Shared<BoxFuture<'static, Renewal>>>;

/// The refreshes under way, by the version that each replaces.
#[derive(Default)]
struct Flights(Mutex<ByVersion>);

impl NodeState for Flights {
    fn new(_: &Settings) -> Self {
        Self::default()
    }
}

fn flights(service: &Service) -> MutexGuard<'_, ByVersion> {
    service.state::<Flights>().0.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Gives the connection with newer tokens than `stale` has, or `None` if it has ended. The problem's
/// kind is `Upstream` for an outage, and `Conflict` for a refusal that did not end the connection.
pub(crate) fn refresh(
    service: &Service,
    stale: &Connection,
) -> impl Future<Output = Renewal> + use<> {
    let start = || {
        let (service, stale) = (service.clone(), stale.clone());
        let task = tokio::spawn(async move {
            let renewal = renew(&service, &stale).await;
            flights(&service).remove(&stale.version);
            Ok(renewal?.filter(|fresh| fresh.auth_epoch == stale.auth_epoch))
        });
        task.map(|joined| joined.map_err(Problem::internal)?).boxed().shared()
    };
    flights(service).entry(stale.version).or_insert_with(start).clone()
}

/// Waits for the refreshes under way, whose tokens a shutdown would lose.
pub(crate) async fn finish_refreshes(service: &Service) {
    let under_way = Vec::from_iter(flights(service).values().cloned());
    join_all(under_way).await;
}

async fn renew(service: &Service, stale: &Connection) -> Renewal {
    let holder = stale.holder;
    let load =
        || async { Connection::load(service, &mut *service.pool().acquire().await?, holder).await };
    let upstream =
        Upstream::load(service, &mut *service.pool().acquire().await?, holder.server).await?;
    let sealed = loop {
        let leased = sqlx::query_scalar!(
            "UPDATE connections SET leased_until = clock_timestamp() + make_interval(secs => $4)
             WHERE rs_id = $1 AND user_id = $2 AND version = $3 AND ended_at IS NULL
               AND coalesce(leased_until < clock_timestamp(), true)
             RETURNING sealed_credential",
            holder.server.0,
            holder.user.0,
            stale.version,
            LEASE.as_secs_f64()
        );
        if let Some(sealed) = leased.fetch_optional(service.pool()).await? {
            break sealed;
        }
        match load().await? {
            Some(same) if same.version == stale.version => tokio::time::sleep(POLL).await,
            newer => return Ok(newer),
        }
    };
    let Credential::Tokens(mut tokens) = holder.open(service, &sealed)? else { return Ok(None) };
    if stale.is_for(&upstream) {
        tokens.client.follow(&upstream.auth);
    }
    match tokens.refresh(&upstream.http, service.now()).await {
        Ok(tokens) => store(service, stale, Some(tokens)).await?,
        Err(error) if error.is("invalid_grant") => end(service, stale).await?,
        Err(error) => {
            store(service, stale, None).await?;
            let kind = if let TokenError::Away(_) = error {
                ProblemKind::Upstream
            } else {
                ProblemKind::Conflict
            };
            let (concerns_all, why) = (error.is_about_the_client(), error.into_text());
            if concerns_all {
                registration::report(service, holder.server, &why);
            }
            return Err(Problem::new(kind, why));
        }
    }
    load().await
}

/// Frees the lease, and stores the tokens if there are new ones. A connection that has ended meanwhile
/// gets them too, so that they are the ones to be revoked.
async fn store(service: &Service, stale: &Connection, tokens: Option<Tokens>) -> Result<()> {
    let holder = stale.holder;
    let sealed = tokens
        .map(|tokens| holder.seal(service, &Credential::Tokens(Box::new(tokens))))
        .transpose()?;
    let version = if sealed.is_some() { Uuid::new_v4() } else { stale.version };
    let write = || async {
        let update = sqlx::query!(
            "UPDATE connections
             SET sealed_credential = coalesce($4, sealed_credential), version = $5, leased_until = NULL
             WHERE rs_id = $1 AND user_id = $2 AND version = $3",
            holder.server.0,
            holder.user.0,
            stale.version,
            sealed,
            version
        );
        Ok(update.execute(service.pool()).await.map(drop)?)
    };
    for _ in 1..STORE_TRIES {
        match service.riding_out_a_stall(write).await {
            Err(problem) if problem.kind == ProblemKind::Unavailable && sealed.is_some() => {}
            done => return done,
        }
    }
    write().await
}

/// Ends the connection, unless the person has connected anew. There is nothing left to revoke.
async fn end(service: &Service, stale: &Connection) -> Result<()> {
    let (server, user) = (stale.holder.server, stale.holder.user);
    let mut db = service.pool().begin().await?;
    let tenant = sqlx::query_scalar!(
        "SELECT tenant_id FROM connections c JOIN users u ON u.id = user_id
         WHERE rs_id = $1 AND user_id = $2 AND version = $3 FOR UPDATE OF c",
        server.0,
        user.0,
        stale.version
    );
    let Some(tenant) = tenant.fetch_optional(&mut *db).await? else { return Ok(()) };
    let reason = "the provider no longer accepts it";
    let ending = Ending { tenant, at: service.now(), actor: None, api_key: None, reason };
    ending.end(&mut db, Some(server), Some(user)).await?;
    sqlx::query!("DELETE FROM connections WHERE rs_id = $1 AND user_id = $2", server.0, user.0)
        .execute(&mut *db)
        .await?;
    Ok(db.commit().await?)
}
