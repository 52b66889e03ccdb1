//! Gives up on work that may be stuck on a database that has stopped answering.

use std::time::Duration;

use toolgate_types::{Problem, ProblemKind};

use crate::{Result, Service};

const CHECK_INTERVAL: Duration = Duration::from_secs(2);
const RETRY_PAUSE: Duration = Duration::from_millis(250);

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

    /// Runs `work` again while it fails for want of the database, until the stall is no longer a short
    /// one. This is for a call that is under way, which cannot simply be tried again.
    pub(crate) async fn riding_out_a_stall<T, Work: Future<Output = Result<T>>>(
        &self,
        work: impl Fn() -> Work,
    ) -> Result<T> {
        let attempts = async {
            loop {
                match self.unless_database_away(work()).await.flatten() {
                    Err(problem) if problem.kind == ProblemKind::Unavailable => {
                        tokio::time::sleep(RETRY_PAUSE).await;
                    }
                    done => return done,
                }
            }
        };
        let patience = self.settings().database_timeout * 5;
        tokio::time::timeout(patience, attempts).await.map_err(|_| Problem::database_away())?
    }
}
