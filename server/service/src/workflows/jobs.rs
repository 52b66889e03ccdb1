//! Background work, which every node runs. Nothing relies on it to expire: queries check the time.

use std::time::Duration;

use crate::{
    Result, Service,
    catalog::discovery,
    history::calls,
    identity::{authentication, sso},
    oauth::{self, signing_keys},
    platform::{limits, live},
};

const MINUTE: Duration = Duration::from_secs(60);
const CALL_BATCH: Duration = Duration::from_millis(200);

/// Whether a round of a job is dropped when the shutdown begins or the database goes away.
#[derive(Clone, Copy)]
enum Round {
    MayBeDropped,
    MustFinish,
}

/// Runs the jobs until [`Service::begin_shutdown`].
pub async fn run(service: &Service) {
    tokio::join!(
        repeat(service, "housekeeping", MINUTE, Round::MayBeDropped, || tidy(service)),
        repeat(service, "rescanning", MINUTE, Round::MayBeDropped, || discovery::rescan_due(
            service
        )),
        // A batch that was cut off would be lost.
        repeat(service, "writing the call log", CALL_BATCH, Round::MustFinish, || calls::flush(
            service
        )),
    );
}

async fn repeat<Work: Future<Output = Result<()>>>(
    service: &Service,
    job: &str,
    pause: Duration,
    round: Round,
    work: impl Fn() -> Work,
) {
    while service.unless_shutting_down(tokio::time::sleep(pause)).await.is_some() {
        let outcome = match round {
            Round::MayBeDropped => {
                let work = service.unless_database_away(work());
                service.unless_shutting_down(work).await.map(Result::flatten)
            }
            Round::MustFinish => Some(work().await),
        };
        if let Some(Err(error)) = outcome {
            tracing::warn!(%error, "{job} failed, and will be tried again");
        }
    }
}

/// One round of housekeeping.
pub async fn tidy(service: &Service) -> Result<()> {
    signing_keys::refresh(service).await?;
    limits::prune(service).await?;
    discovery::fail_abandoned_scans(service).await?;
    authentication::prune(service).await?;
    sso::prune(service).await?;
    live::prune(service).await?;
    oauth::prune(service).await?;
    calls::prune(service).await
}
