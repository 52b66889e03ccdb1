//! Rate limits, and the tallies that they and the sign-in throttle count in. The tallies are in
//! Postgres, so they hold across nodes.

use std::net::{IpAddr, Ipv6Addr};

use chrono::TimeDelta;
use sqlx::PgExecutor;
use toolgate_types::{Problem, Time};

use crate::{Result, Service, platform::crypto::Purpose};

const WINDOW: TimeDelta = TimeDelta::minutes(15);

/// Each is for 15 minutes.
#[derive(Clone, Copy)]
pub struct Limits {
    /// For one account from one address. An account as a whole gets 5 times this, and an address
    /// 30 times.
    pub failed_sign_ins: u32,
    pub registrations: u32,
    /// Of client metadata documents, and of the identity provider's.
    pub fetches: u32,
}

impl Limits {
    pub const DEFAULT: Self = Self { failed_sign_ins: 10, registrations: 1_000, fetches: 3_000 };
}

#[derive(Clone, Copy)]
pub(crate) enum Rate {
    Registrations,
    Fetches,
}

tokio::task_local! {
    static ADDRESS: IpAddr;
}

/// Runs a request's work. Work that runs outside this shares one address, and so one allowance.
pub fn from_address<F: Future>(address: IpAddr, work: F) -> impl Future<Output = F::Output> {
    ADDRESS.scope(address, work)
}

/// What counts as one address. With IPv6, one subscriber has a whole /64.
pub fn subscriber(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(full) => Ipv6Addr::from_bits(full.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

pub(crate) fn address() -> String {
    ADDRESS.try_with(|address| subscriber(*address).to_string()).unwrap_or_default()
}

pub(crate) fn key(service: &Service, parts: &[&str]) -> Vec<u8> {
    service.secret_key().mac(Purpose::Tally, serde_json::json!(parts).to_string())
}

pub(crate) struct Tally {
    pub key: Vec<u8>,
    pub count: i32,
    pub expires_at: Time,
}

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
    /// What it counts, its limit, and its key for the request's address.
    fn allowance(self, service: &Service) -> (&'static str, u32, Vec<u8>) {
        let limits = service.settings().limits;
        let (what, limit) = match self {
            Self::Registrations => ("registrations from this address", limits.registrations),
            Self::Fetches => ("document fetches for this address", limits.fetches),
        };
        (what, limit, key(service, &[what, &address()]))
    }
}

/// Fails if the allowance is used up. For work that counts only when it comes to nothing.
pub(crate) async fn check(service: &Service, rate: Rate) -> Result<()> {
    let ((what, limit, key), now) = (rate.allowance(service), service.now());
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

/// Counts one against the request's address.
pub(crate) async fn spend(service: &Service, rate: Rate) -> Result<()> {
    let ((what, limit, key), now) = (rate.allowance(service), service.now());
    match count(service.pool(), &[key], now).await?.pop() {
        Some(tally) if tally.count.unsigned_abs() > limit => Err(tally.refusal(what, limit, now)),
        _ => Ok(()),
    }
}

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
