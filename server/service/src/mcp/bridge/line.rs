//! One run of a server, from its start to its end.

use std::{
    pin::pin,
    sync::{Arc, Mutex, MutexGuard, OnceLock},
    time::Duration,
};

use futures::{
    StreamExt,
    future::{BoxFuture, join_all},
    stream::BoxStream,
};
use serde_json::json;
use tokio::{
    runtime::Handle,
    sync::{Semaphore, SetOnce},
    time::{Instant, sleep, timeout},
};
use tokio_util::sync::CancellationToken;

use super::{
    Miss, Opened, Terms, Wire,
    board::{Board, Caller, own_request},
    lock, routing,
    slot::Slot,
};
use crate::{
    mcp::{
        error::{METHOD_NOT_FOUND, UNSUPPORTED_REVISION},
        message::{FIRST_STATELESS, WITH_SESSIONS},
        object::Object,
    },
    platform::outbound::OutboundError,
};

/// How long a server may take to answer its handshake. `npx` and `uvx` may have to download it first.
const START_LIMIT: Duration = Duration::from_secs(180);
/// How long the calls on a command's outdated line may hold up its successor.
const DRAIN_LIMIT: Duration = Duration::from_secs(10);
const DRAIN_CHECK: Duration = Duration::from_millis(50);
const IDLE_CHECK: Duration = Duration::from_secs(1);

/// How many messages that nobody waits for may be on their way. A server that has that many unread is
/// sent no more of them.
const MAX_TOLD: usize = 256;

/// How the server answered `initialize`. Each holds JSON text.
pub(super) enum Greeting {
    Result(String),
    /// It speaks only a revision that has no handshake, so requests go to it as they come.
    Error(String),
}

pub(super) struct Line {
    pub terms: Terms,
    /// Whose request opened it.
    pub opener: Caller,
    board: Mutex<Board>,
    wire: OnceLock<Arc<dyn Wire>>,
    /// The response to the handshake, as soon as it is read.
    pub greeted: SetOnce<Vec<u8>>,
    ready: SetOnce<Result<Greeting, Miss>>,
    telling: Arc<Semaphore>,
    retired: CancellationToken,
    stopped: CancellationToken,
    /// Cancelled when nothing is left of it.
    pub gone: CancellationToken,
}

impl Line {
    pub fn new(terms: Terms, opener: Caller) -> Self {
        Self {
            retired: terms.outdated.child_token(),
            terms,
            opener,
            board: Mutex::new(Board::new()),
            wire: OnceLock::new(),
            greeted: SetOnce::new(),
            ready: SetOnce::new(),
            telling: Arc::new(Semaphore::new(MAX_TOLD)),
            stopped: CancellationToken::new(),
            gone: CancellationToken::new(),
        }
    }

    pub fn board(&self) -> MutexGuard<'_, Board> {
        lock(&self.board)
    }

    pub fn is_shared(&self) -> bool {
        self.terms.owner.is_none()
    }

    pub fn wire(&self) -> Option<&dyn Wire> {
        self.wire.get().map(AsRef::as_ref)
    }

    pub fn holds_a_server(&self) -> bool {
        self.wire.get().is_some()
    }

    pub fn takes_calls_under(&self, terms: &Terms) -> bool {
        self.terms.fingerprint == terms.fingerprint && !self.retired.is_cancelled()
    }

    /// Waits for the handshake.
    pub async fn greeting(&self) -> Result<&Greeting, Miss> {
        self.ready.wait().await.as_ref().map_err(Clone::clone)
    }

    /// Sends messages of the bridge's own, in their order, and does not wait for that.
    pub fn tell(&self, messages: Vec<String>) {
        let (Some(wire), Ok(runtime)) = (self.wire.get().cloned(), Handle::try_current()) else {
            return;
        };
        if !messages.is_empty()
            && let Ok(permit) = Arc::clone(&self.telling).try_acquire_owned()
        {
            runtime.spawn(async move {
                let _permit = permit;
                for message in messages {
                    _ = wire.send(message, None).await;
                }
            });
        }
    }

    pub fn abandon(&self, id: u64) {
        let told = self.board().abandon(id);
        self.tell(told);
    }

    pub fn forget(&self, caller: &Caller) {
        let told = self.board().forget(caller);
        self.tell(told);
    }

    /// Has the line take no more calls, and end after those that it has.
    pub fn retire(&self) {
        self.retired.cancel();
    }

    /// Ends the line now, unless it has a call or is ending already. Returns whether it did.
    pub fn end_if_unused(&self) -> bool {
        let mut board = self.board();
        let ends = board.calls.is_empty() && !board.is_closed;
        if ends {
            board.is_closed = true;
            self.stopped.cancel();
        }
        ends
    }

    /// Runs in a task of its own, so that a start goes on when its caller leaves.
    pub async fn run(
        self: Arc<Self>,
        slot: Arc<Slot>,
        earlier: Vec<Arc<Self>>,
        dial: BoxFuture<'static, Result<Opened, Miss>>,
    ) {
        let opened = async {
            join_all(earlier.iter().map(|line| line.gone.cancelled())).await;
            drop(earlier);
            // An admin who scans has probably just mended something.
            if !self.opener.subject.is_empty() {
                sleep(slot.pause(&self.terms)?).await;
            }
            dial.await
        };
        match opened.await {
            Ok(Opened { wire, incoming, close }) => {
                self.wire.get_or_init(|| wire);
                let miss = self.serve(&slot, incoming).await;
                self.fail(miss);
                close.await;
            }
            Err(miss) => self.fail(miss),
        }
        slot.remove(&self);
        self.gone.cancel();
    }

    /// Returns what the calls that are left must be told.
    async fn serve(
        &self,
        slot: &Slot,
        mut incoming: BoxStream<'static, Result<Vec<u8>, String>>,
    ) -> Miss {
        let reading = async {
            loop {
                match incoming.next().await {
                    Some(Ok(message)) => routing::route(self, slot, message),
                    Some(Err(why)) => return why,
                    None => return "The server has ended.".to_owned(),
                }
                // A server that writes without pause must leave its readers time to read.
                tokio::task::coop::consume_budget().await;
            }
        };
        let starting = async {
            let greeting =
                timeout(START_LIMIT, self.shake_hands(slot)).await.unwrap_or_else(|_| {
                    let why =
                        format!("It did not answer initialize in {} s.", START_LIMIT.as_secs());
                    Err(OutboundError::NotStarted(why).into())
                });
            self.board().last_used = std::time::Instant::now();
            _ = self.ready.set(Ok(greeting?));
            std::future::pending::<Result<(), Miss>>().await
        };
        let why = tokio::select! {
            biased;
            () = self.stopped.cancelled() => None,
            () = self.wait_until_spare(slot) => None,
            why = self.wait_until_hung() => Some(why),
            why = reading => Some(why),
            Err(miss) = starting => match miss {
                Miss::Error(error) => Some(error.to_string()),
                refusal => return refusal,
            },
        };
        let has_worked = self.board().has_worked;
        match &why {
            Some(why) => slot.note_failure(&self.terms, has_worked, why),
            None if has_worked => slot.note_success(),
            None => {}
        }
        let why = why.unwrap_or_else(|| "It was stopped, since its settings changed.".to_owned());
        Miss::Error(match self.ready.initialized() {
            true => OutboundError::Stopped(why),
            false => OutboundError::NotStarted(why),
        })
    }

    async fn shake_hands(&self, slot: &Slot) -> Result<Greeting, Miss> {
        let Some(wire) = self.wire() else { return std::future::pending().await };
        wire.send(self.terms.abilities.handshake(WITH_SESSIONS[0]).to_string(), None).await?;
        let mut repaired = String::new();
        let response = Object::parse_leniently(self.greeted.wait().await, &mut repaired);
        let response = response.unwrap_or_default();
        let Some(result) = response.get("result") else {
            let (text, error) = (
                response.get("error").unwrap_or("{}"),
                response.object("error").unwrap_or_default(),
            );
            let code = error.get("code").and_then(|code| code.parse().ok());
            if matches!(code, Some(METHOD_NOT_FOUND | UNSUPPORTED_REVISION))
                || text.contains(FIRST_STATELESS)
            {
                return Ok(Greeting::Error(text.to_owned()));
            }
            let why = wire.quote(&error.string("message").unwrap_or_default());
            return Err(OutboundError::NotStarted(format!("It refused initialize ({why}).")).into());
        };
        let done = json!({ "jsonrpc": "2.0", "method": "notifications/initialized" });
        wire.send(done.to_string(), None).await?;
        // Sessions outlive a restart, and so must what they watch.
        let watched = lock(&slot.listeners).watched().into_iter();
        self.tell(
            watched.map(|uri| own_request("resources/subscribe", json!({ "uri": uri }))).collect(),
        );
        Ok(Greeting::Result(result.to_owned()))
    }

    /// Returns when the line has been idle for long enough, or is retired and done with its calls.
    async fn wait_until_spare(&self, slot: &Slot) {
        let mut retired = pin!(self.retired.cancelled());
        while timeout(IDLE_CHECK, &mut retired).await.is_err() {
            if self.ready.initialized() && self.is_idle(slot) && self.end_if_unused() {
                return;
            }
        }
        let deadline = Instant::now() + DRAIN_LIMIT;
        while !self.end_if_unused() && (!self.terms.is_exclusive || Instant::now() < deadline) {
            sleep(DRAIN_CHECK).await;
        }
    }

    /// A task at work, or a session that waits to hear of a resource, keeps the line in use.
    fn is_idle(&self, slot: &Slot) -> bool {
        let board = self.board();
        board.last_used.elapsed() >= self.terms.idle
            && !board.tasks.any_at_work()
            && lock(&slot.listeners).watched().is_empty()
    }

    /// A server that hangs is never idle while its callers keep trying.
    async fn wait_until_hung(&self) -> String {
        let limit = self.terms.idle;
        while self.board().silent_since.is_none_or(|since| since.elapsed() < limit) {
            sleep(IDLE_CHECK).await;
        }
        format!("It was stopped, since it had answered nothing for {} s.", limit.as_secs())
    }

    fn fail(&self, miss: Miss) {
        let mut board = self.board();
        board.is_closed = true;
        _ = self.ready.set(Err(miss.clone()));
        for call in std::mem::take(&mut board.calls).into_values() {
            _ = call.answer.send(Err(miss.clone()));
        }
    }
}
