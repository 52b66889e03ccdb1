//! Making an RSA key would take a quarter of each test's time, so the first one serves them all.

use std::sync::LazyLock;

use sqlx::PgPool;
use tokio::sync::OnceCell;
use toolgate_service::{Clock, SecretKey};

use super::open;

static SECRET_KEY: LazyLock<SecretKey> = LazyLock::new(SecretKey::generate);
/// The signing key's id, and the key sealed as the database holds it.
static SIGNING_KEY: OnceCell<(String, Vec<u8>)> = OnceCell::const_new();

/// Puts the signing key into a new database, and returns the secret key that unseals it.
pub async fn store_shared_key(pool: &PgPool, clock: &Clock) -> SecretKey {
    let (kid, sealed) = SIGNING_KEY.get_or_init(|| make_signing_key(pool, clock)).await;
    let sql = "INSERT INTO signing_keys (kid, sealed_key, created_at, active_from)
        VALUES ($1, $2, $3, $3) ON CONFLICT DO NOTHING";
    sqlx::query(sql).bind(kid).bind(sealed).bind(clock.now()).execute(pool).await.unwrap();
    SECRET_KEY.clone()
}

/// Toolgate makes a key when it opens a database that has none.
async fn make_signing_key(pool: &PgPool, clock: &Clock) -> (String, Vec<u8>) {
    open(pool, "http://localhost", &SECRET_KEY, clock).await.unwrap();
    sqlx::query_as("SELECT kid, sealed_key FROM signing_keys").fetch_one(pool).await.unwrap()
}
