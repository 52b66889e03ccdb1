//! Watches over every wait: it decides the call again each second, and keeps the upstream's time.

use std::{
    pin::{Pin, pin},
    time::Duration,
};

use tokio::time::{Instant, timeout_at};
use toolgate_types::CallOutcome;

use super::{
    super::{
        decide,
        exchange::Exchange,
        failure::Failure,
        ledger::{
            cancellations,
            questions::{self, Turn},
        },
    },
    Relay,
    cut::CANCELLED,
};
use crate::mcp::message::Need;

/// How often a call in progress is checked against the current policy.
const RECHECK_INTERVAL: Duration = Duration::from_secs(1);

/// Whether a wait counts against the upstream's time-out. It does only while the upstream owes
/// something.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Clock {
    Running,
    Stopped,
}

pub(super) struct Watch {
    /// How long the upstream may stay silent.
    timeout: Duration,
    /// Whether the answer is a stream that is meant to stay open, and may be silent indefinitely.
    pub is_long_lived: bool,
    /// Whether any byte from the upstream winds the clock back. A request that does no real work, such
    /// as a list, must end in time however many keep-alives it gets.
    is_wound_back: bool,
    /// How much of the time-out has been used.
    used: Duration,
    next_check: Instant,
    /// Whether the gateway has stopped waiting, so that the upstream may still be at work.
    pub has_given_up: bool,
}

impl Watch {
    pub fn new(exchange: &Exchange, is_get: bool) -> Self {
        let Exchange { route, message, .. } = exchange;
        let seconds = route.server.upstream_timeout_seconds.unwrap_or_default().unsigned_abs();
        Self {
            timeout: Duration::from_secs(seconds.into()),
            is_long_lived: is_get && message.id.is_null()
                || message.method == "subscriptions/listen",
            is_wound_back: message.need != Need::Token,
            used: Duration::ZERO,
            next_check: Instant::now() + RECHECK_INTERVAL,
            has_given_up: false,
        }
    }

    /// The clock for a wait on the body of the upstream's answer.
    pub fn upstream_clock(&self) -> Clock {
        if self.is_long_lived { Clock::Stopped } else { Clock::Running }
    }
}

impl Relay {
    /// Waits for the upstream or the client, and meanwhile checks that the call is still allowed.
    pub(super) async fn wait<T>(
        &mut self,
        work: impl Future<Output = T>,
        clock: Clock,
    ) -> Result<T, Failure> {
        let mut work = pin!(work);
        loop {
            if let Some(done) = self.wait_a_while(work.as_mut(), clock).await? {
                return Ok(done);
            }
        }
    }

    /// Like [`Self::wait`], but it gives `None` after each check.
    pub(super) async fn wait_a_while<T>(
        &mut self,
        work: Pin<&mut impl Future<Output = T>>,
        clock: Clock,
    ) -> Result<Option<T>, Failure> {
        let outcome = self.next_step(work, clock).await;
        self.watch.has_given_up |= outcome.is_err();
        outcome
    }

    async fn next_step<T>(
        &mut self,
        work: Pin<&mut impl Future<Output = T>>,
        clock: Clock,
    ) -> Result<Option<T>, Failure> {
        let began = Instant::now();
        if began >= self.watch.next_check {
            Box::pin(self.recheck()).await?;
            self.watch.next_check = Instant::now() + RECHECK_INTERVAL;
            return Ok(None);
        }
        let Watch { timeout, used, next_check, .. } = self.watch;
        if clock == Clock::Stopped {
            return self.until(next_check, work).await;
        }
        let done = self.until(next_check.min(began + timeout.saturating_sub(used)), work).await?;
        let is_wound_back = done.is_some() && self.watch.is_wound_back;
        self.watch.used = if is_wound_back { Duration::ZERO } else { used + began.elapsed() };
        if done.is_none() && self.watch.used >= timeout {
            self.watch.used = Box::pin(self.time_owed()).await?;
        }
        Ok(done)
    }

    /// Waits for `work`, and returns `None` if `wake` comes first. A long-lived stream fails when
    /// the node begins to shut down.
    async fn until<T>(
        &self,
        wake: Instant,
        work: Pin<&mut impl Future<Output = T>>,
    ) -> Result<Option<T>, Failure> {
        if !self.watch.is_long_lived {
            return Ok(timeout_at(wake, work).await.ok());
        }
        tokio::select! {
            biased;
            () = self.exchange.service.shutdown_begun() => {
                Err(Failure::upstream(503, "Toolgate is restarting. Connect again."))
            }
            done = timeout_at(wake, work) => Ok(done.ok()),
        }
    }

    /// The time-out has passed in silence. This gives how much of it was really the upstream's, and
    /// fails if all of it was. The client's reply may have gone through another node.
    async fn time_owed(&self) -> Result<Duration, Failure> {
        let exchange = &*self.exchange;
        let timeout = self.watch.timeout;
        let may_be_asking =
            exchange.awaits_answer() && (exchange.has_asked || exchange.session.is_some());
        let turn = match may_be_asking {
            true => exchange.service.riding_out_a_stall(|| questions::turn(exchange)).await,
            false => Ok(Turn::Server(None)),
        };
        let owed = match turn.map_err(Failure::under_way)? {
            Turn::Client => timeout.saturating_sub(RECHECK_INTERVAL),
            Turn::Server(Some(since)) => {
                (exchange.service.now() - since).to_std().unwrap_or_default()
            }
            Turn::Server(None) => timeout,
        };
        if owed >= timeout {
            let why = format!("The MCP server did not answer in time ({} s).", timeout.as_secs());
            return Err(Failure::upstream(504, why));
        }
        Ok(owed)
    }

    /// Decides the call again, under the token and the policy as they are now. Nothing is passed on
    /// while the database stalls.
    pub(super) async fn recheck(&mut self) -> Result<(), Failure> {
        cancellations::record_if_cancelled(&mut self.exchange);
        self.exchange.renew().await?;
        if self.exchange.is_cancelled_at_portal() && self.exchange.awaits_answer() {
            let effect = if self.may_have_run { "It may have run." } else { "Nothing ran." };
            self.exchange.record_end(CallOutcome::Cancelled, &format!("{CANCELLED} {effect}"));
            return Err(Failure::cancelled(CANCELLED));
        }
        decide::exchange(&self.exchange).map(drop)
    }
}
