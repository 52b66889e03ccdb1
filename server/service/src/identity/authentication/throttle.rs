//! Slows down guessing. It goes by the address typed, so it says nothing of who has an account.
//!
//! Strangers can use up an account's allowance, but that allowance does not bind a network address
//! from which the owner has signed in before.

use chrono::TimeDelta;
use sqlx::PgConnection;
use tokio::sync::{Mutex, MutexGuard, Semaphore, SemaphorePermit};
use toolgate_types::{Problem, Time};

use crate::{
    Result, Service, Settings,
    platform::{
        limits::{Tally, address, count, key},
        node_state::NodeState,
    },
};

const MAX_WAITING: usize = 256;
const MAX_WAITING_PER_ADDRESS: usize = 48;
const FAMILIAR_FOR: TimeDelta = TimeDelta::days(90);

/// Attempts on one account take turns, so that guesses sent at once are each counted in time.
struct SignInQueue {
    waiting: Semaphore,
    addresses: Box<[Semaphore]>,
    accounts: Box<[Mutex<()>]>,
}

impl NodeState for SignInQueue {
    fn new(_: &Settings) -> Self {
        let accounts = (0..=u8::MAX).map(|_| Mutex::new(())).collect();
        let addresses = (0..=u8::MAX).map(|_| Semaphore::new(MAX_WAITING_PER_ADDRESS)).collect();
        Self { waiting: Semaphore::new(MAX_WAITING), addresses, accounts }
    }
}

/// Why an [`Attempt`] failed. Only a wrong guess counts against the limits.
pub(crate) enum AttemptError {
    WrongGuess(Problem),
    Other(Problem),
}

impl From<Problem> for AttemptError {
    fn from(problem: Problem) -> Self {
        Self::Other(problem)
    }
}

impl From<sqlx::Error> for AttemptError {
    fn from(error: sqlx::Error) -> Self {
        Self::Other(error.into())
    }
}

impl From<AttemptError> for Problem {
    fn from(error: AttemptError) -> Self {
        match error {
            AttemptError::WrongGuess(problem) | AttemptError::Other(problem) => problem,
        }
    }
}

/// The throttle's permission to check one password or code.
pub(crate) struct Attempt<'a> {
    service: &'a Service,
    /// Taken when it ends.
    keys: Option<[Vec<u8>; 3]>,
    _turn: ([SemaphorePermit<'a>; 2], MutexGuard<'a, ()>),
}

impl<'a> Attempt<'a> {
    pub async fn begin(service: &'a Service, email: &str) -> Result<Self> {
        let queue = service.state::<SignInQueue>();
        let address = address();

        let keys = [&["pair", email, &address][..], &["account", email], &["address", &address]];
        let keys = keys.map(|parts| key(service, parts));
        let take = |places: &'a Semaphore, limit: usize| {
            let error = || format!("Too many sign-ins at once: the limit is {limit}. Try again.");
            places.try_acquire().map_err(|_| Problem::too_many(error(), 1))
        };
        let own = take(&queue.addresses[usize::from(keys[2][0])], MAX_WAITING_PER_ADDRESS)?;
        let places = [own, take(&queue.waiting, MAX_WAITING)?];
        let turn = queue.accounts[usize::from(keys[1][0])].lock().await;

        let (familiar, now) = (familiar(service, email), service.now());
        let tallies = sqlx::query_as!(
            Tally,
            "SELECT key, count, expires_at FROM tallies
             WHERE (key = ANY($1) OR key = $2) AND expires_at > $3",
            &keys,
            familiar,
            now
        );
        let tallies = tallies.fetch_all(service.pool()).await?;
        let find = |key: &[u8]| tallies.iter().find(|tally| tally.key == key);
        let shared = if find(&familiar).is_some() { u32::MAX } else { 1 };
        for (key, what, times) in [
            (&keys[0], "failed sign-ins to this account", 1),
            (&keys[1], "failed sign-ins to this account", shared.saturating_mul(5)),
            (&keys[2], "failed sign-ins from this address", 30),
        ] {
            let limit = service.settings().limits.failed_sign_ins.saturating_mul(times);
            if let Some(tally) = find(key).filter(|tally| tally.count.unsigned_abs() >= limit) {
                return Err(tally.refusal(what, limit, now));
            }
        }
        Ok(Self { service, keys: Some(keys), _turn: (places, turn) })
    }

    /// Counts a wrong password or code. The caller must hold no connection when it is one.
    pub async fn end<T>(mut self, outcome: Result<T, AttemptError>) -> Result<T> {
        if let (Some(keys), Err(AttemptError::WrongGuess(_))) = (&self.keys, &outcome) {
            count(self.service.pool(), keys, self.service.now()).await?;
        }
        self.keys = None;
        Ok(outcome?)
    }
}

/// Hanging up before the answer counts as a failure, or it would buy hashes for free.
impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        if let Some(keys) = self.keys.take() {
            let service = self.service.clone();
            tokio::spawn(async move { count(service.pool(), &keys, service.now()).await });
        }
    }
}

fn familiar(service: &Service, email: &str) -> Vec<u8> {
    key(service, &["familiar", email, &address()])
}

/// After any kind of sign-in: the request's address is the owner's, and starts afresh. Not so if
/// another tenant has the same e-mail address, as its admin could have made a namesake.
pub(crate) async fn trust(
    service: &Service,
    db: &mut PgConnection,
    email: &str,
    now: Time,
) -> Result<()> {
    sqlx::query!(
        "WITH owner AS (SELECT FROM users WHERE email = $4 HAVING count(*) = 1),
              forgiven AS (DELETE FROM tallies USING owner WHERE key = $3)
         INSERT INTO tallies (key, count, expires_at) SELECT $1, 0, $2 FROM owner
         ON CONFLICT (key) DO UPDATE SET expires_at = $2",
        familiar(service, email),
        now + FAMILIAR_FOR,
        key(service, &["pair", email, &address()]),
        email
    )
    .execute(db)
    .await?;
    Ok(())
}
