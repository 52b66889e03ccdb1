//! Lets bulk work, such as provisioning, give way to calls on a busy node. On a quiet node it costs
//! nothing. Nothing that takes access away is paced.

use std::{sync::Mutex, time::Duration};

use tokio::time::Instant;

use super::node_state::NodeState;
use crate::{Service, Settings};

/// From this many decisions a second on, a node counts as busy.
const BUSY_RATE: f64 = 2_000.0;
/// How much longer than it has worked bulk work rests.
const REST_FACTOR: u32 = 3;
const LONGEST_REST: Duration = Duration::from_secs(1);

/// When the node's next piece of bulk work may begin.
struct Rested(Mutex<Instant>);

impl NodeState for Rested {
    fn new(_: &Settings) -> Self {
        Self(Mutex::new(Instant::now()))
    }
}

/// Does one piece of bulk work, once the node has rested from the earlier ones.
pub(crate) async fn paced<T>(service: &Service, work: impl Future<Output = T>) -> T {
    let Rested(rested) = service.state();
    let lock = || rested.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    let until = *lock();
    if until > Instant::now() {
        tokio::time::sleep_until(until).await;
    }
    let began = Instant::now();
    let decisions = service.decisions_so_far();
    let outcome = work.await;
    let rest = rest_after(began.elapsed(), service.decisions_so_far() - decisions);
    let now = Instant::now();
    let mut until = lock();
    *until = (now.max(*until) + rest).min(now + LONGEST_REST);
    outcome
}

fn rest_after(worked: Duration, decisions: u64) -> Duration {
    match decisions as f64 > BUSY_RATE * worked.as_secs_f64() {
        true => worked * REST_FACTOR,
        false => Duration::ZERO,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_busy_node_makes_bulk_work_rest() {
        let worked = Duration::from_millis(10);
        assert_eq!(rest_after(worked, 19), Duration::ZERO);
        assert_eq!(rest_after(worked, 21), Duration::from_millis(30));
    }
}
