//! Gives up on work that may be stuck on a database that has stopped answering.

use std::time::Duration;

use toolgate_types::Problem;

use crate::{Result, Service};

const PATIENCE: Duration = Duration::from_secs(2);

impl Service {
    /// Long work, such as an import, goes on for as long as every read of the feed succeeds.
    /// One failure is enough, since new connections may work while the old ones hang for good.
    pub async fn unless_database_away<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        let feed = &self.live().feed;
        let failures = feed.failures();
        let outage = async {
            loop {
                tokio::time::sleep(PATIENCE).await;
                if feed.next_read().await.is_err() || feed.failures() != failures {
                    return Problem::database_away();
                }
            }
        };
        tokio::select! {
            biased;
            done = work => Ok(done),
            problem = outage => Err(problem),
        }
    }
}
