//! Rate limits, and the tallies that they and the sign-in throttle count in. The tallies are in
//! Postgres, so they hold across nodes.

use std::net::{IpAddr, Ipv6Addr};

use chrono::TimeDelta;
use sqlx::PgExecutor;
use toolgate_types::{Problem, Time};

use crate::{Result, Service, platform::crypto::Purpose};

const WINDOW: TimeDelta = TimeDelta::minutes(15);

/// How often each thing may happen in 15 minutes.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The limit for one account from one network address. An account as a whole gets 5 times this,
    /// and an address as a whole 30 times.
    pub failed_sign_ins: u32,
    /// How many clients one address may register.
    pub registrations: u32,
    /// How many fetches of client or identity provider documents one address may cause.
    pub fetches: u32,
}

impl Limits {
    pub const DEFAULT: Self = Self { failed_sign_ins: 10, registrations: 1_000, fetches: 3_000 };
}

/// A kind of work that is limited for each network address.
#[derive(Clone, Copy)]
pub(crate) enum Rate {
    Registrations,
    Fetches,
}

tokio::task_local! {
    static ADDRESS: IpAddr;
}

/// Runs a request's work so that the limits count it against `address`. All work that runs outside
/// this function shares one allowance.
pub fn from_address<F: Future>(address: IpAddr, work: F) -> impl Future<Output = F::Output> {
    ADDRESS.scope(address, work)
}

/// The address that the limits count under. An IPv6 address is cut to its /64, since one subscriber
/// has all of that.
pub fn subscriber(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(full) => Ipv6Addr::from_bits(full.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

/// The current request's [`subscriber`] address. It is empty outside [`from_address`].
pub(crate) fn address() -> String {
    ADDRESS.try_with(|address| subscriber(*address).to_string()).unwrap_or_default()
}

/// The key of a tally. It is a keyed hash of `parts`, so that the table holds no addresses.
pub(crate) fn key(service: &Service, parts: &[&str]) -> Vec<u8> {
    service.secret_key().mac(Purpose::Tally, serde_json::json!(parts).to_string())
}

/// A counter, which starts again once it has expired.
pub(crate) struct Tally {
    pub key: Vec<u8>,
    pub count: i32,
    pub expires_at: Time,
}

/// Adds one to the tally of each key, and returns the new tallies.
pub(crate) async fn count(
    db: impl PgExecutor<'_>,
    keys: &[Vec<u8>],
    now: Time,
) -> Result<Vec<Tally>> {
    let tallies = sqlx::query_as!(
        Tally,
        "INSERT INTO tallies AS t (key, count, expires_at)
         SELECT key, 1, $3 FROM unnest($1::bytea[]) AS key ORDER BY key
         ON CONFLICT (key) DO UPDATE
         SET count = CASE WHEN t.expires_at > $2 THEN t.count + 1 ELSE 1 END,
             expires_at = CASE WHEN t.expires_at > $2 THEN t.expires_at ELSE $3 END
         RETURNING key, count, expires_at",
        keys,
        now,
        now + WINDOW
    );
    Ok(tallies.fetch_all(db).await?)
}

impl Tally {
    /// The error for a tally that has reached `limit`. It says how long to wait.
    pub fn refusal(&self, what: &str, limit: u32, now: Time) -> Problem {
        let seconds = u32::try_from((self.expires_at - now).num_seconds()).unwrap_or(0) + 1;
        let minutes = seconds.div_ceil(60);
        let error = format!(
            "Too many {what}: the limit is {limit} in 15 minutes. Try again in {minutes} min."
        );
        Problem::too_many(error, seconds)
    }
}

impl Rate {
    /// The name of what is counted, its limit, and its tally's key for the request's address.
    fn allowance(self, service: &Service) -> (&'static str, u32, Vec<u8>) {
        let limits = service.settings().limits;
        let (what, limit) = match self {
            Self::Registrations => ("registrations from this address", limits.registrations),
            Self::Fetches => ("document fetches for this address", limits.fetches),
        };
        (what, limit, key(service, &[what, &address()]))
    }
}

/// Fails if the allowance is used up, and counts nothing. It is for work that the caller counts
/// with [`spend`] only when it turns out to be fruitless.
pub(crate) async fn check(service: &Service, rate: Rate) -> Result<()> {
    let (what, limit, key) = rate.allowance(service);
    let now = service.now();
    let tally = sqlx::query_as!(
        Tally,
        "SELECT key, count, expires_at FROM tallies WHERE key = $1 AND expires_at > $2",
        key,
        now
    );
    match tally.fetch_optional(service.pool()).await? {
        Some(tally) if tally.count.unsigned_abs() >= limit => Err(tally.refusal(what, limit, now)),
        _ => Ok(()),
    }
}

/// Counts one use against the request's address, and fails if that is over the limit.
pub(crate) async fn spend(service: &Service, rate: Rate) -> Result<()> {
    let (what, limit, key) = rate.allowance(service);
    let now = service.now();
    match count(service.pool(), &[key], now).await?.pop() {
        Some(tally) if tally.count.unsigned_abs() > limit => Err(tally.refusal(what, limit, now)),
        _ => Ok(()),
    }
}

/// Deletes the tallies that have expired.
pub(crate) async fn prune(service: &Service) -> Result<()> {
    sqlx::query!(
        "DELETE FROM tallies WHERE key IN
             (SELECT key FROM tallies WHERE expires_at < $1 FOR UPDATE SKIP LOCKED)",
        service.now()
    )
    .execute(service.pool())
    .await?;
    Ok(())
}
