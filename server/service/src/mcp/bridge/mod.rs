//! Serves Streamable HTTP in front of a server that has one two-way line for everything: a command's
//! standard streams, or the old SSE transport.
//!
//! Such a server takes one handshake, so the bridge makes it, and answers each client's from the
//! result. Many sessions then share the line. Each request gets an id of the line's own, which is
//! also its progress token, and gets its own back with the answer.
//!
//! | Module | Holds |
//! |---|---|
//! | `request` | what a client's message becomes |
//! | `slot` | whose line it is, and the back-off |
//! | `listeners` | sessions' streams, and the resources that they watch |
//! | `line` | one run of the server, from its start to its end |
//! | `board` | the calls and questions that are open on a line |
//! | `tasks` | whose each task is, and whether it is at work |
//! | `routing` | who may hear what the server says unasked |

mod board;
mod line;
mod listeners;
mod request;
mod routing;
mod session;
mod slot;
mod tasks;

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use bytes::Bytes;
use futures::{
    future::{BoxFuture, join_all},
    stream::BoxStream,
};
use http::{HeaderMap, Method, StatusCode};
pub(crate) use session::{Abilities, Session, settle_revision};
use tokio_util::sync::CancellationToken;
use toolgate_types::ServerId;
use uuid::Uuid;

use self::{board::Caller, line::Line, slot::Slot};
use super::{
    headers::SESSION_ID,
    transport::{Answer, Party, Sent},
};
use crate::platform::outbound::OutboundError;

/// The largest message that a server may send on a line.
pub(crate) const MAX_MESSAGE_BYTES: usize = 32 << 20;
const ENDED_SESSIONS_KEPT: usize = 1_000;

/// Why a message did not get its answer.
#[derive(Clone, Debug)]
pub(crate) enum Miss {
    /// The server refused it with an HTTP status.
    Status(StatusCode),
    Error(OutboundError),
}

impl From<OutboundError> for Miss {
    fn from(error: OutboundError) -> Self {
        Self::Error(error)
    }
}

/// The way to a server that has been started.
pub(crate) trait Wire: Send + Sync {
    /// `headers` are those of the client's request, and `None` for a message of the bridge's own.
    fn send(
        &self,
        message: String,
        headers: Option<&HeaderMap>,
    ) -> BoxFuture<'static, Result<(), Miss>>;

    /// Makes text from the server safe to store and to show.
    fn quote(&self, text: &str) -> String;

    /// The id under which a client gets the server's request. `own_id` is JSON text.
    fn name_question(&self, _own_id: &str) -> String {
        Uuid::new_v4().to_string()
    }
}

pub(crate) struct Opened {
    pub wire: Arc<dyn Wire>,
    /// Each message of the server's, and at last a sentence that says why there are no more.
    pub incoming: BoxStream<'static, Result<Vec<u8>, String>>,
    /// Ends the server's side, and waits for that.
    pub close: BoxFuture<'static, ()>,
}

/// Which line a request needs.
#[derive(Clone)]
pub(crate) struct Terms {
    pub server: ServerId,
    /// Whose line it is. With `None`, everyone shares it.
    pub owner: Option<String>,
    /// A digest of all that the line is opened with. A line with another one is replaced.
    pub fingerprint: [u8; 32],
    /// Whether a line must have ended before its successor begins.
    pub is_exclusive: bool,
    /// What the server is told that its client can do.
    pub abilities: Abilities,
    pub idle: Duration,
    /// Cancelled when the line should end as soon as its calls allow.
    pub outdated: CancellationToken,
}

pub(crate) type Dial<'a> = &'a (dyn Fn() -> BoxFuture<'static, Result<Opened, Miss>> + Sync);

type Slots = HashMap<(ServerId, Option<String>), Arc<Slot>>;

pub(crate) struct Bridge {
    slots: Mutex<Slots>,
    /// The sessions that clients have lately ended.
    ended: quick_cache::sync::Cache<Session, ()>,
}

impl Default for Bridge {
    fn default() -> Self {
        Self { slots: Mutex::default(), ended: quick_cache::sync::Cache::new(ENDED_SESSIONS_KEPT) }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Bridge {
    /// Answers a request of Streamable HTTP. Only a JSON-RPC request opens a line.
    pub async fn send(
        &self,
        (terms, dial): (&Terms, Dial<'_>),
        party: &Party,
        method: Method,
        headers: HeaderMap,
        body: Bytes,
    ) -> Sent {
        let session = headers.get(SESSION_ID).map(|id| {
            Session::parse(id.as_bytes()).filter(|session| self.ended.get(session).is_none())
        });
        let caller = Caller {
            subject: party.subject.clone(),
            session: session.flatten().unwrap_or_default(),
        };
        let slot = self.slot(terms);
        let answer = match (method, session) {
            (_, Some(None)) => Err(Miss::Status(StatusCode::NOT_FOUND)),
            (Method::POST, _) => {
                request::post(&slot, (terms, dial), caller, party.is_gateway, &headers, &body).await
            }
            (Method::GET, Some(_)) => Ok(slot.listen(caller)),
            (Method::DELETE, Some(_)) => {
                self.ended.insert(caller.session, ());
                slot.end_session(&caller).await;
                Ok(Answer::empty(StatusCode::OK))
            }
            _ => Err(Miss::Status(StatusCode::METHOD_NOT_ALLOWED)),
        };
        answer.or_else(|miss| match miss {
            Miss::Status(status) => Ok(Answer::empty(status)),
            Miss::Error(error) => Err(error),
        })
    }

    fn slot(&self, terms: &Terms) -> Arc<Slot> {
        let key = (terms.server, terms.owner.clone());
        let mut slots = lock(&self.slots);
        if let Some(slot) = slots.get(&key) {
            return Arc::clone(slot);
        }
        // A line and a stream each hold their slot.
        slots.retain(|_, slot| Arc::strong_count(slot) > 1 || slot.is_backing_off());
        Arc::clone(slots.entry(key).or_default())
    }

    fn lines(&self) -> Vec<Arc<Line>> {
        lock(&self.slots).values().flat_map(|slot| slot.lines()).collect()
    }

    /// How many lines of this application are open.
    pub fn count(&self, server: ServerId) -> usize {
        self.lines().iter().filter(|line| line.terms.server == server).count()
    }

    /// Ends the line that has had no call for longest, and has no task at work. Returns whether one is ending.
    pub fn make_room(&self) -> bool {
        let mut lines = self.lines();
        lines.retain(|line| line.holds_a_server() && !line.board().tasks.any_at_work());
        lines.sort_by_cached_key(|line| line.board().last_used);
        lines.iter().any(|line| line.end_if_unused())
            || lines.iter().any(|line| line.board().is_closed)
    }

    /// Lets every line finish its calls, and waits until they have all ended.
    pub async fn close(&self) {
        let lines = self.lines();
        lines.iter().for_each(|line| line.retire());
        join_all(lines.iter().map(|line| line.gone.cancelled())).await;
    }
}
