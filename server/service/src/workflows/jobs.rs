//! Background work, which every node runs. No expiry waits for it.

use std::time::Duration;

use crate::{
    Result, Service,
    catalog::discovery,
    enforcement::gateway,
    identity::{authentication, sso},
    oauth::{self, signing_keys},
    platform::{limits, live},
};

const MINUTE: Duration = Duration::from_secs(60);
const CALL_BATCH: Duration = Duration::from_millis(200);

impl Service {
    /// Runs until [`Service::begin_shutdown`].
    pub async fn run_jobs(&self) {
        tokio::join!(
            self.repeat("housekeeping", MINUTE, true, || self.tidy()),
            self.repeat("rescanning", MINUTE, true, || self.rescan_due()),
            // A batch that was cut off would be lost.
            self.repeat("writing the call log", CALL_BATCH, false, || self.flush_calls()),
        );
    }

    async fn repeat<Round: Future<Output = Result<()>>>(
        &self,
        job: &str,
        pause: Duration,
        interruptible: bool,
        round: impl Fn() -> Round,
    ) {
        let shutdown = &self.0.shutdown;
        while shutdown.run_until_cancelled(tokio::time::sleep(pause)).await.is_some() {
            let outcome = if interruptible {
                shutdown
                    .run_until_cancelled(self.unless_database_away(round()))
                    .await
                    .map(Result::flatten)
            } else {
                Some(round().await)
            };
            if let Some(Err(error)) = outcome {
                tracing::warn!(%error, "{job} failed, and will be tried again");
            }
        }
    }

    /// One round of housekeeping.
    pub async fn tidy(&self) -> Result<()> {
        signing_keys::refresh(self).await?;
        limits::prune(self).await?;
        discovery::fail_abandoned_scans(self).await?;
        authentication::prune(self).await?;
        sso::prune(self).await?;
        live::prune(self).await?;
        oauth::prune(self).await?;
        gateway::calls::prune(self).await
    }
}
