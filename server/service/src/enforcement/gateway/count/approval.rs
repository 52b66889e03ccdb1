//! Holds a call until a person has said yes to it. The call is decided again all the while, and the wait
//! is part of its request, so it ends when the client leaves.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use http::request::Parts;
use quick_cache::sync::Cache;
use tokio::{
    sync::{Mutex, Semaphore},
    time::{Instant, sleep},
};
use toolgate_types::{ApprovalId, ApprovalStatus, Otherwise};

use super::{
    super::{
        decide::{self, Ask},
        exchange::Exchange,
        failure::{Failure, Reason},
        ledger::departures,
        record::{self, Recording},
    },
    rate, rounds,
};
use crate::{
    Settings,
    access::approvals::{
        self,
        call::{self, Answer, Call, MAX_ARGUMENT_BYTES, MAX_PENDING, Use},
    },
    platform::{crypto::sha256, live::Current, node_state::NodeState},
};

const LOOK_PERIOD: Duration = Duration::from_millis(250);
/// How many of one caller's calls wait on a node. Further ones get their link at once.
const SEATS: usize = 32;

/// A call whose rules ask for a yes.
pub struct Asking<'a> {
    pub request: &'a Parts,
    pub body: Option<&'a Bytes>,
    pub ask: Ask,
    pub current: Current,
}

/// The approval that a call has used.
pub struct Approved {
    taken: Use,
    /// The address of whoever gave it.
    pub by: String,
}

impl Approved {
    /// For a call that the upstream is known not to have run.
    pub async fn give_back(&self, exchange: &Exchange) {
        if let Err(error) = self.taken.offer(&exchange.service).await {
            tracing::warn!(%error, "an approval that no call has used stays spent");
        }
    }

    /// The upstream has ended the call with a question. The one call that brings the answers, with
    /// this `state`, needs no new approval.
    pub async fn carry_over(
        &self,
        exchange: &Exchange,
        state: Option<String>,
    ) -> crate::Result<()> {
        Use { id: self.taken.id, round: Some(sha256(state.unwrap_or_default())) }
            .offer(&exchange.service)
            .await
    }
}

/// Keeps one caller from taking much of a node or of its database connections.
struct Lobbies(Cache<String, Arc<Lobby>>);

struct Lobby {
    seats: Semaphore,
    asking: Mutex<()>,
}

impl Default for Lobby {
    fn default() -> Self {
        Self { seats: Semaphore::new(SEATS), asking: Mutex::default() }
    }
}

impl NodeState for Lobbies {
    fn new(_: &Settings) -> Self {
        Self(Cache::new(10_000))
    }
}

/// Tells the call log of a client that leaves while its call waits.
struct Presence<'a>(Option<&'a mut Option<Recording>>);

impl Drop for Presence<'_> {
    fn drop(&mut self) {
        record::deny(self.0.take().and_then(Option::take), &left());
    }
}

fn left() -> Failure {
    Failure::cancelled("The client left while the call waited for its approval.")
}

/// Returns once the call may run. Its rate limits have then counted it.
pub async fn approval(
    exchange: &mut Exchange,
    asking: Asking<'_>,
    recording: &mut Option<Recording>,
) -> Result<(), Failure> {
    let mut presence = Presence(Some(recording));
    let outcome = wait(exchange, asking).await;
    presence.0 = None;
    // What the upstream is told of the caller is good for a short time from here.
    exchange.started_at = exchange.service.now();
    outcome
}

/// What one look at a call's approvals has shown.
enum Look {
    Granted(Approved),
    Pending(ApprovalId),
}

async fn wait(exchange: &mut Exchange, asking: Asking<'_>) -> Result<(), Failure> {
    let Asking { request, body, mut ask, mut current } = asking;
    let Lobbies(lobbies) = exchange.service.state();
    let lobby =
        lobbies.get_or_insert_with(&exchange.token.claims.sub, || Ok::<_, ()>(Arc::default()));
    let lobby: Arc<Lobby> = lobby.unwrap_or_default();
    let is_light = body.is_none_or(|body| body.len() <= 2 * MAX_ARGUMENT_BYTES);
    let seat = lobby.seats.try_acquire().ok().filter(|_| is_light);
    let seconds = exchange.route.server.approval_wait_seconds.unwrap_or_default().unsigned_abs();
    let deadline = Instant::now() + Duration::from_secs(seconds.into());
    let round = body.and_then(|body| rounds::later_round(body));
    let mut joined = None;
    loop {
        let id = match look(exchange, &ask, current, &lobby, round.as_ref(), joined).await? {
            Look::Granted(approved) => {
                exchange.approval = Some(approved);
                return Ok(());
            }
            Look::Pending(id) => *joined.insert(id),
        };
        let pause = LOOK_PERIOD.min(deadline.saturating_duration_since(Instant::now()));
        if seat.is_none()
            || pause.is_zero()
            || exchange.service.unless_shutting_down(sleep(pause)).await.is_none()
        {
            return Err(still_needed(exchange, &ask, id));
        }
        let (route, caller) = (Arc::clone(&exchange.route), Arc::clone(&exchange.caller));
        current = exchange.renew().await?;
        if departures::has_left(exchange, current).await? {
            return Err(left());
        }
        decide::exchange(exchange)?;
        if !Arc::ptr_eq(&route, &exchange.route) || !Arc::ptr_eq(&caller, &exchange.caller) {
            match decide::arguments(exchange, request, body).await? {
                Some(fresh) => ask = fresh,
                None => {
                    let places = rate::reserve(exchange).await?;
                    call::waive(&exchange.service, id).await?;
                    places.keep();
                    return Ok(());
                }
            }
        }
    }
}

/// `joined` is the request that this call has been waiting for.
async fn look(
    exchange: &Exchange,
    ask: &Ask,
    current: Current,
    lobby: &Lobby,
    round: Option<&Vec<u8>>,
    joined: Option<ApprovalId>,
) -> Result<Look, Failure> {
    let Exchange { service, route, token, .. } = exchange;
    let tool = exchange.called_tool().unwrap_or_default();
    let call = Call {
        tenant: route.tenant,
        server: route.server.id,
        user: token.claims.user(),
        client_id: &token.claims.client_id,
        tool,
        definition: route.pins.definition_of(tool),
        arguments: &ask.arguments,
        ruling: &ask.ruling,
    };
    let answers = call::answers(service, current, &call.fingerprint()).await?;
    let now = service.now();
    let with = |status| answers.live(now).find(|answer| answer.status == status);
    let going_on =
        answers.live(now).find(|answer| round.is_some() && answer.next_round.as_ref() == round);
    if let Some(answer) = going_on.or_else(|| with(ApprovalStatus::Approved)) {
        let taken = Use { id: answer.id, round: going_on.and(round).cloned() };
        // A call that a limit denies keeps its approval, and one that loses the approval is not counted.
        let places = rate::reserve(exchange).await?;
        if !taken.take(service).await? {
            return Err(used_by_another(exchange, answer));
        }
        places.keep();
        return Ok(Look::Granted(Approved {
            taken,
            by: answer.decided_by.clone().unwrap_or_default(),
        }));
    }
    if let Some(answer) = with(ApprovalStatus::Denied) {
        let why = format!(
            "{} has said no to this call.",
            answer.decided_by.as_deref().unwrap_or("Someone")
        );
        let minutes = (answer.expires_at - now).num_minutes() + 1;
        let advice = format!(
            "That holds for the same call for up to {minutes} more minutes. After that, send it again only if they ask you to."
        );
        return Err(Failure::denial(Reason::ApprovalDenied, why)
            .advising(advice, Some(link(exchange, answer.id))));
    }
    if let Some(answer) =
        answers.live(now).find(|it| Some(it.id) == joined && it.status == ApprovalStatus::Used)
    {
        return Err(used_by_another(exchange, answer));
    }
    if let Some(answer) = with(ApprovalStatus::Pending) {
        return Ok(Look::Pending(answer.id));
    }
    // Nobody is asked about a call that a limit would deny now.
    drop(rate::reserve(exchange).await?);
    let _alone = lobby.asking.lock().await;
    match call.ask(service).await? {
        Some(id) => Ok(Look::Pending(id)),
        None => {
            sleep(rate::DELAY).await;
            let why = format!(
                "This call needs a yes, and the caller is at the limit of {MAX_PENDING} calls that wait for one."
            );
            Err(Failure::denial(Reason::Rule, why)
                .advising("Send it again once some are decided.".to_owned(), None))
        }
    }
}

fn link(exchange: &Exchange, id: ApprovalId) -> String {
    exchange.service.public_url().join(&approvals::path(id))
}

fn still_needed(exchange: &Exchange, ask: &Ask, id: ApprovalId) -> Failure {
    let link = link(exchange, id);
    let (whose, who) = match ask.ruling.outcome {
        Otherwise::Confirm => ("its caller's confirmation", "The person you act for can confirm"),
        _ => ("another person's approval", "An owner of the application or an admin can approve"),
    };
    let why = format!(
        "This call needs {whose}. {}",
        ask.ruling.reasons.first().map_or("", String::as_str)
    );
    let advice = format!(
        "{who} it at {link} and the same call can then be sent again, with the same arguments."
    );
    Failure::denial(Reason::NeedsApproval, why).advising(advice, Some(link))
}

fn used_by_another(exchange: &Exchange, answer: &Answer) -> Failure {
    let why = "An approval works once, and an identical call has just used this one.";
    let advice =
        "Check that call's result. Sending this one again asks for a new approval.".to_owned();
    Failure::denial(Reason::NeedsApproval, why).advising(advice, Some(link(exchange, answer.id)))
}
