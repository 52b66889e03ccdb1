//! Background work, which every node runs. Nothing depends on a job in order to expire, since
//! queries check the time themselves.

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
const CALL_FLUSH_PERIOD: Duration = Duration::from_millis(200);

/// Whether a round of a job is dropped when the shutdown begins or the database goes away.
#[derive(Clone, Copy)]
enum Round {
    MayBeDropped,
    MustFinish,
}

/// Runs the jobs until [`Service::begin_shutdown`].
pub async fn run(service: &Service) {
    let rescan = || discovery::rescan_due(service);
    let flush_calls = || calls::flush(service);
    tokio::join!(
        repeat(service, "housekeeping", MINUTE, Round::MayBeDropped, || tidy(service)),
        repeat(service, "rescanning", MINUTE, Round::MayBeDropped, rescan),
        // This round must finish, because a batch of calls that was cut off would be lost.
        repeat(service, "writing the call log", CALL_FLUSH_PERIOD, Round::MustFinish, flush_calls),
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

/// Runs one round of housekeeping: it refreshes the signing keys, fails abandoned scans, and
/// deletes what is no longer needed.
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
