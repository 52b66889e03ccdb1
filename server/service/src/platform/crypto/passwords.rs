//! Hashes passwords with Argon2id, off the async threads and under a cap on memory and CPU.

use std::{
    num::NonZero,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    thread,
};

use argon2::{
    Argon2,
    password_hash::{PasswordHasher, PasswordVerifier, phc::PasswordHash},
};
use tokio::sync::Semaphore;
use toolgate_types::Problem;

use crate::Result;

const MIN_LENGTH: usize = 8;
const MAX_LENGTH: usize = 256;
/// The most hashes that run at once. Each takes 19 MiB.
const MAX_RUNNING: usize = 4;

pub(crate) struct Passwords {
    permits: Arc<Semaphore>,
    runs: AtomicU64,
}

impl Passwords {
    pub fn new() -> Self {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        Self { permits: Arc::new(Semaphore::new(cores.min(MAX_RUNNING))), runs: AtomicU64::new(0) }
    }

    /// How many hashes this node has started.
    pub fn runs(&self) -> u64 {
        self.runs.load(Ordering::Relaxed)
    }

    /// Checks that a new password is acceptable, and hashes it for storage.
    pub async fn hash(&self, password: &str) -> Result<String> {
        if !(MIN_LENGTH..=MAX_LENGTH).contains(&password.chars().count()) {
            let rule = format!("must have {MIN_LENGTH} to {MAX_LENGTH} characters.");
            return Err(Problem::invalid("password", rule));
        }
        if password.contains('\0') {
            return Err(Problem::invalid("password", "must not hold a NUL character."));
        }
        let password = password.to_owned();
        let hashed = self.run(move || Argon2::default().hash_password(password.as_bytes())).await?;
        Ok(hashed.map_err(Problem::internal)?.to_string())
    }

    /// Whether the password fits the stored hash. With no stored hash it does the same work, so
    /// that timing does not reveal who has an account.
    pub async fn verify(&self, password: &str, stored: Option<&str>) -> Result<bool> {
        let password = password.as_bytes().to_vec();
        let stored = stored.and_then(|stored| PasswordHash::new(stored).ok());
        self.run(move || match stored {
            Some(stored) => Argon2::default().verify_password(&password, &stored).is_ok(),
            None => {
                std::hint::black_box(Argon2::default().hash_password(&password).is_ok());
                false
            }
        })
        .await
    }

    async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        // The thread holds the permit, since it runs on when the request is dropped.
        let permit = Arc::clone(&self.permits).acquire_owned().await.map_err(Problem::internal)?;
        self.runs.fetch_add(1, Ordering::Relaxed);
        let task = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work()
        });
        task.await.map_err(Problem::internal)
    }
}
