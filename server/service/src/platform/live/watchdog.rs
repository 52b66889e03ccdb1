//! Gives up on work that may be stuck on a database that has stopped answering.

use std::time::Duration;

use toolgate_types::Problem;

use crate::{Result, Service};

const CHECK_INTERVAL: Duration = Duration::from_secs(2);

impl Service {
    /// Runs `work`, and gives up if the database stops answering. Long work, such as an import,
    /// goes on for as long as every read of the feed succeeds. One failure is enough to give up,
    /// since new connections may work while the old ones hang for good.
    pub async fn unless_database_away<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        let feed = &self.live().feed;
        let failures = feed.failures();
        let outage = async {
            loop {
                tokio::time::sleep(CHECK_INTERVAL).await;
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
