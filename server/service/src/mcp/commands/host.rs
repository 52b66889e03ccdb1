//! Runs the file's commands on this machine, and keeps their number under the cap.

use std::{
    sync::{Arc, Mutex, PoisonError, Weak},
    time::Duration,
};

use bytes::Bytes;
use futures::FutureExt;
use http::{HeaderMap, Method};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    task::spawn_blocking,
    time::{sleep, timeout},
};
use toolgate_types::{CommandList, CommandOutput, ServerId, Sharing};

use super::{
    Choice, CommandsFile, Launcher, Tenant, file::Offer, may_carry_a_key, not_offered,
    output::Output, process,
};
use crate::{
    mcp::{
        bridge::{Abilities, Bridge, Miss, Opened, Terms},
        quote::Quoter,
        transport::{Party, Sent},
    },
    platform::{crypto::digest, outbound::OutboundError},
};

const REREAD_PERIOD: Duration = Duration::from_secs(1);
/// How long a start waits for the seat of a process that is being stopped.
const SEAT_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub struct Limits {
    pub processes: u16,
    /// How long a process may go without a call.
    pub idle: Duration,
}

impl Limits {
    pub const DEFAULT: Self = Self { processes: 64, idle: Duration::from_secs(300) };
}

pub struct Host {
    file: CommandsFile,
    launcher: Launcher,
    limits: Limits,
    lines: Bridge,
    seats: Arc<Semaphore>,
    free_numbers: Mutex<Vec<u32>>,
    output: Output,
}

/// The right to run one process.
struct Seat {
    host: Arc<Host>,
    number: u32,
    _permit: OwnedSemaphorePermit,
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.host.free_numbers.lock().unwrap_or_else(PoisonError::into_inner).push(self.number);
    }
}

impl Host {
    /// Logs what the file holds, and begins to watch it.
    pub fn start(file: CommandsFile, launcher: Launcher, limits: Limits) -> Arc<Self> {
        file.log();
        launcher.warning.iter().for_each(|warning| tracing::warn!("{warning}"));
        let host = Arc::new(Self {
            file,
            launcher,
            limits,
            lines: Bridge::default(),
            seats: Arc::new(Semaphore::new(limits.processes.into())),
            free_numbers: Mutex::new((0..limits.processes.into()).rev().collect()),
            output: Output::default(),
        });
        tokio::spawn(watch(Arc::downgrade(&host)));
        host
    }

    /// Lets the calls under way finish, and stops every process.
    pub async fn close(&self) {
        self.lines.close().await;
    }

    async fn reread(self: &Arc<Self>) {
        let host = Arc::clone(self);
        if spawn_blocking(move || host.file.read()).await.unwrap_or_default() {
            self.file.log();
        }
    }

    pub(super) async fn list(self: &Arc<Self>, tenant: &Tenant) -> CommandList {
        self.reread().await;
        let mut list = self.file.list(tenant);
        if tenant.is_first || !list.commands.is_empty() {
            list.warnings.extend(self.launcher.warning.clone());
        }
        list
    }

    pub(super) fn output(&self, server: ServerId) -> CommandOutput {
        CommandOutput { running: self.lines.count(server), lines: self.output.lines(server) }
    }

    pub(super) async fn send(
        self: &Arc<Self>,
        choice: &Choice,
        party: &Party,
        method: Method,
        headers: HeaderMap,
        body: Bytes,
    ) -> Sent {
        if party.is_scanner() {
            self.reread().await;
        }
        let offer = self
            .file
            .find(&choice.tenant, &choice.name)
            .ok_or_else(|| not_offered(&choice.name))?;
        let is_shared = choice.sharing == Sharing::Shared;
        if party.variable.as_ref().is_some_and(|(name, _)| is_shared || !may_carry_a_key(name)) {
            return Err(OutboundError::NotOffered(
                "This command cannot take that variable.".to_owned(),
            ));
        }
        let abilities = Abilities::of_features(&choice.features);
        // One caller's roots would decide where a shared process works for everyone.
        let abilities = if is_shared { abilities.without(Abilities::ROOTS) } else { abilities };
        let started_with = format!("{abilities:?} {:?}", party.variable);
        let terms = Terms {
            server: choice.server,
            owner: (!is_shared).then(|| party.subject.clone()),
            fingerprint: digest([&offer.digest, started_with.as_bytes()].concat()),
            is_exclusive: true,
            abilities,
            idle: self.limits.idle,
            outdated: offer.outdated.clone(),
        };
        let dial = || {
            let name = if is_shared { "shared" } else { &party.name };
            let party = Party { name: name.to_owned(), ..party.clone() };
            Arc::clone(self).run(Arc::clone(&offer), choice.server, party).boxed()
        };
        self.lines.send((&terms, &dial), party, method, headers, body).await
    }

    async fn run(
        self: Arc<Self>,
        offer: Arc<Offer>,
        server: ServerId,
        Party { name, variable: key, secret, .. }: Party,
    ) -> Result<Opened, Miss> {
        let seat = self.seat().await?;
        let quoter = Quoter::of(secret).hiding(offer.entry.secrets.clone());
        let launch = self.launcher.describe(
            &offer.entry,
            self.file.workspace().to_owned(),
            key,
            seat.number,
        );
        let host = Arc::clone(&self);
        let log = Arc::new(move |text| host.output.add(server, &name, text));
        process::start(&self.launcher.warden, &launch, quoter, log, seat).map_err(|error| {
            OutboundError::NotOffered(format!("Toolgate cannot start a process: {error}.")).into()
        })
    }

    /// At the cap, the process that has been idle for longest gives way.
    async fn seat(self: &Arc<Self>) -> Result<Seat, OutboundError> {
        let permit = match Arc::clone(&self.seats).try_acquire_owned() {
            Ok(permit) => Some(permit),
            Err(_) if self.lines.make_room() => {
                let freed = timeout(SEAT_PATIENCE, Arc::clone(&self.seats).acquire_owned());
                freed.await.ok().and_then(Result::ok)
            }
            Err(_) => None,
        };
        let permit = permit.ok_or_else(|| {
            OutboundError::Busy(format!(
                "All {} processes that may run are busy. Try again soon, or have an admin raise \
                 --max-commands.",
                self.limits.processes
            ))
        })?;
        let number = self.free_numbers.lock().unwrap_or_else(PoisonError::into_inner).pop();
        Ok(Seat { host: Arc::clone(self), number: number.unwrap_or_default(), _permit: permit })
    }
}

async fn watch(host: Weak<Host>) {
    loop {
        sleep(REREAD_PERIOD).await;
        let Some(host) = host.upgrade() else { return };
        host.reread().await;
    }
}
