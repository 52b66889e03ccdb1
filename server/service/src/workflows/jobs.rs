//! Background work, which every node runs. Nothing depends on a job in order to expire, since
//! queries check the time themselves.

use std::time::Duration;

use crate::{
    Result, Service,
    access::{approvals, groups, requests},
    catalog::{connections, discovery, faults},
    enforcement::gateway,
    history::calls,
    identity::{authentication, ended_connections, signing_keys, sso, users},
    oauth,
    platform::{limits, live},
};

const MINUTE: Duration = Duration::from_secs(60);

/// Runs the jobs until [`Service::begin_shutdown`].
pub async fn run(service: &Service) {
    tokio::join!(
        every(MINUTE, service, "housekeeping", || tidy(service)),
        every(MINUTE, service, "rescanning", || discovery::rescan_due(service)),
        every(MINUTE, service, "checking upstreams", || faults::check_upstreams(service)),
        every(faults::FLUSH_PERIOD, service, "writing faults", || faults::flush(service)),
        revoke_connections(service),
        write_calls(service),
    );
}

async fn every<Work: Future<Output = Result<()>>>(
    period: Duration,
    service: &Service,
    job: &str,
    work: impl Fn() -> Work,
) {
    while service.unless_shutting_down(tokio::time::sleep(period)).await.is_some() {
        round(service, job, work()).await;
    }
}

/// It is dropped when the shutdown begins or the database goes away.
async fn round(service: &Service, job: &str, work: impl Future<Output = Result<()>>) {
    let round = service.unless_shutting_down(service.unless_database_away(work));
    if let Some(Err(error)) = round.await.map(Result::flatten) {
        tracing::warn!(%error, "{job} failed, and will be tried again");
    }
}

/// Runs as soon as this node has ended a connection, and each minute for those that are left.
async fn revoke_connections(service: &Service) {
    let due = || tokio::time::timeout(MINUTE, ended_connections::some_are_due(service));
    while service.unless_shutting_down(due()).await.is_some() {
        round(service, "revoking connections", connections::revoke_ended(service)).await;
    }
}

/// A round always finishes, because a batch that was cut off would be lost. During a shutdown the
/// rounds go on for as long as calls run.
async fn write_calls(service: &Service) {
    loop {
        if service.unless_shutting_down(tokio::time::sleep(calls::FLUSH_PERIOD)).await.is_none() {
            if !calls::any_running(service) {
                return;
            }
            tokio::time::sleep(calls::FLUSH_PERIOD).await;
        }
        if let Err(error) = calls::flush(service).await {
            tracing::warn!(%error, "writing the call log failed, and will be tried again");
        }
    }
}

/// Runs one round of housekeeping: it refreshes the signing keys, follows up accounts and bindings
/// that have ended, fails abandoned scans, and deletes what is no longer needed.
pub async fn tidy(service: &Service) -> Result<()> {
    signing_keys::refresh(service).await?;
    users::end_those_due(service).await?;
    groups::follow_ended_bindings(service).await?;
    limits::prune(service).await?;
    discovery::fail_abandoned_scans(service).await?;
    authentication::prune(service).await?;
    sso::prune(service).await?;
    connections::prune(service).await?;
    live::prune(service).await?;
    oauth::prune(service).await?;
    approvals::prune(service).await?;
    requests::prune(service).await?;
    gateway::prune(service).await?;
    calls::prune(service).await
}
