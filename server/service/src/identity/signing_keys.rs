//! Which signing keys exist, and when each is used. Postgres holds them sealed with the secret key.

use std::sync::{Arc, PoisonError, RwLock};

use chrono::TimeDelta;
use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{AuditAction, Problem, Time};
use uuid::Uuid;

use crate::{
    Result, SecretKey, Service, Settings, StartError,
    history::audit,
    platform::{
        crypto::{Purpose, SigningKey},
        live::{Cacheable, Current, Loaded},
        node_state::NodeState,
    },
};

/// How long a key is kept after its successor takes over: the longest life of a token, plus a day
/// for every node to notice the successor.
const RETENTION: TimeDelta = TimeDelta::days(31);

/// The signing keys as this node last read them, in the order in which they become active.
#[derive(Default)]
pub(crate) struct Keyring {
    /// Each key, with the time from which it signs.
    keys: RwLock<Vec<(Time, Arc<SigningKey>)>>,
    /// Held during a reload. Unauthenticated requests can cause reloads, so they run one at a time:
    /// they then use a single connection, and an older result cannot overwrite a newer one.
    reload_lock: tokio::sync::Mutex<()>,
}

impl NodeState for Keyring {
    fn new(_: &Settings) -> Self {
        Self::default()
    }
}

/// A marker that stays valid in the cache for as long as the keyring is up to date.
struct UpToDate;

impl Cacheable for UpToDate {
    type Key = ();

    fn capacity(_: &Settings) -> u32 {
        100
    }
}

/// Fills this node's keyring when it starts, and makes the first key if there is none.
pub(crate) async fn open(service: &Service) -> Result<(), StartError> {
    let mut db = service.pool().begin().await?;
    // Nodes that start together must agree on the first key.
    sqlx::query!("LOCK TABLE signing_keys IN EXCLUSIVE MODE").execute(&mut *db).await?;
    let any = sqlx::query!("SELECT kid FROM signing_keys").fetch_optional(&mut *db).await?;
    if any.is_none() {
        let now = service.now();
        create(&mut db, service.secret_key(), now, now).await?;
    }
    service.state::<Keyring>().read(&mut db, service.secret_key()).await?;
    Ok(db.commit().await?)
}

impl Keyring {
    /// Replaces the keyring's contents with the keys in the database. It fails if `secret` does not
    /// unseal them.
    pub async fn read(&self, db: &mut PgConnection, secret: &SecretKey) -> Result<(), StartError> {
        let rows =
            sqlx::query!("SELECT kid, sealed_key, active_from FROM signing_keys ORDER BY 3, 1");
        let rows = rows.fetch_all(db).await.map_err(Problem::from)?;
        let keys = rows.into_iter().map(|row| {
            // A known key is opened too, so that a node stops when the secret key has been replaced.
            let der = secret.open(Purpose::SigningKey, &row.kid, &row.sealed_key);
            let der = der.ok_or(StartError::WrongSecretKey)?;
            if let Some(known) = self.find(&row.kid) {
                return Ok((row.active_from, known));
            }
            let key = SigningKey::new(row.kid, &der)?;
            Ok((row.active_from, Arc::new(key)))
        });
        let keys = keys.collect::<Result<_, StartError>>()?;
        *self.keys.write().unwrap_or_else(PoisonError::into_inner) = keys;
        Ok(())
    }

    pub fn all(&self) -> Vec<(Time, Arc<SigningKey>)> {
        self.keys.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn holds(&self, kid: &str) -> bool {
        self.find(kid).is_some()
    }

    fn find(&self, kid: &str) -> Option<Arc<SigningKey>> {
        let keys = self.keys.read().unwrap_or_else(PoisonError::into_inner);
        keys.iter().map(|(_, key)| key).find(|key| key.kid == kid).cloned()
    }

    /// The key to sign with: the newest one that is active, or the first if none is active yet.
    pub fn signer(&self, now: Time) -> Result<Arc<SigningKey>> {
        let keys = self.all();
        let active = keys.iter().rfind(|(from, _)| *from <= now).or(keys.first());
        Ok(Arc::clone(&active.ok_or_else(|| Problem::internal("there is no signing key"))?.1))
    }
}

/// Finds a key by its id. An unknown id causes a reload, because another node may have begun to use
/// a new key.
pub(crate) async fn find(service: &Service, kid: &str) -> Result<Option<Arc<SigningKey>>> {
    if let Some(key) = service.state::<Keyring>().find(kid) {
        return Ok(Some(key));
    }
    Box::pin(reload(service)).await?;
    Ok(service.state::<Keyring>().find(kid))
}

/// Reloads the keyring if the keys may have changed, so that no node signs with a withdrawn key or
/// accepts one. The change feed reports a change of the keys as a change to everything, which is
/// why the cached marker depends on no particular row.
pub(crate) async fn catch_up(service: &Service, current: Current) -> Result<()> {
    let load = || async {
        reload(service).await?;
        Ok(Loaded { value: UpToDate, depends_on: Vec::new(), until: None })
    };
    service.cache::<UpToDate>().get(service, current, &(), load).await.map(drop)
}

pub(crate) async fn reload(service: &Service) -> Result<()> {
    let _guard = service.state::<Keyring>().reload_lock.lock().await;
    let mut db = service.pool().acquire().await?;
    service.state::<Keyring>().read(&mut db, service.secret_key()).await.map_err(
        |error| match error {
            StartError::Other(problem) => problem,
            error => Problem::internal(error),
        },
    )
}

/// Publishes a new key now, which signs after `delay`. Returns its id, and that moment.
pub async fn rotate(service: &Service, delay: TimeDelta) -> Result<(String, Time)> {
    let now = service.now();
    let mut db = service.pool().begin().await?;
    let active_from = now + delay;
    let kid = create(&mut db, service.secret_key(), now, active_from).await?;
    let detail = json!({ "kid": kid, "active_from": active_from });
    audit::for_every_tenant(&mut db, now, AuditAction::SigningKeyRotated, detail).await?;
    db.commit().await?;
    Ok((kid, active_from))
}

/// Replaces every key with a new one, and so ends every access token. Returns the new key's id.
pub async fn withdraw(service: &Service) -> Result<String> {
    let now = service.now();
    let mut db = service.pool().begin().await?;
    let kid = create(&mut db, service.secret_key(), now, now).await?;
    let gone = sqlx::query_scalar!("DELETE FROM signing_keys WHERE kid <> $1 RETURNING kid", kid);
    let detail = json!({ "kid": kid, "withdrawn": gone.fetch_all(&mut *db).await? });
    audit::for_every_tenant(&mut db, now, AuditAction::SigningKeyWithdrawn, detail).await?;
    db.commit().await?;
    Ok(kid)
}

/// Drops the keys whose tokens have all expired, and picks up new ones.
pub(crate) async fn refresh(service: &Service) -> Result<()> {
    sqlx::query!(
        "DELETE FROM signing_keys
         WHERE active_from < (SELECT max(active_from) FROM signing_keys WHERE active_from < $1)",
        service.now() - RETENTION
    )
    .execute(service.pool())
    .await?;
    reload(service).await
}

async fn create(
    db: &mut PgConnection,
    secret: &SecretKey,
    now: Time,
    from: Time,
) -> Result<String> {
    let kid = Uuid::new_v4().simple().to_string();
    sqlx::query!(
        "INSERT INTO signing_keys (kid, sealed_key, created_at, active_from) VALUES ($1, $2, $3, $4)",
        kid,
        secret.seal(Purpose::SigningKey, &kid, &SigningKey::generate()?)?,
        now,
        from
    )
    .execute(db)
    .await?;
    Ok(kid)
}
