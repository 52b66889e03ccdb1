//! Catches the signals that ask the process to stop: SIGINT and SIGTERM.

use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::failure::{Failure, Result};

pub struct StopSignals {
    interrupt: Signal,
    terminate: Signal,
}

impl StopSignals {
    /// Starts catching the signals. From here on they no longer end the process, and none is
    /// missed.
    pub fn catch() -> Result<Self> {
        let catch = |kind| {
            signal(kind).map_err(|error| {
                Failure::new(format!("Cannot catch signals: {error}. Raise the process's limits."))
            })
        };
        Ok(Self {
            interrupt: catch(SignalKind::interrupt())?,
            terminate: catch(SignalKind::terminate())?,
        })
    }

    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }
}

impl StopSignals {
    /// Runs `work`, but abandons it with a failure if a stop signal comes first.
    pub async fn unless_stopped<T>(&mut self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::select! {
            outcome = work => outcome,
            () = self.next() => Err(Failure::new("Interrupted before the end. Run it again.")),
        }
    }
}
