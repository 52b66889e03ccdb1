//! Reads a request's body, within the route's size limit and the node's memory budget for bodies.

use std::error::Error;

use axum::body::{Body, Bytes, HttpBody};
use futures::StreamExt;
use tokio::sync::{Semaphore, SemaphorePermit};
use toolgate_types::{Problem, ProblemKind};

use super::SMALL_BODY;
use crate::listener::TooSlow;

/// A body of up to this size does not count against a budget. An introspection fits, so it is never
/// refused for lack of memory.
const UNCOUNTED_BYTES: usize = 4 << 10;

/// How many bytes of small bodies the node holds at once. Callers who are not authenticated may
/// send only small bodies, so they cannot use up the budget of the large ones.
static SMALL_BUDGET: Semaphore = Semaphore::const_new(16 << 20);
/// How many bytes the node holds at once for the routes that take large bodies.
static LARGE_BUDGET: Semaphore = Semaphore::const_new(32 << 20);

/// A body that gives its share of the budget back when it is dropped.
struct BudgetedBytes {
    bytes: Vec<u8>,
    _permit: SemaphorePermit<'static>,
}

impl AsRef<[u8]> for BudgetedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

pub async fn read_body(body: Body, limit: usize) -> Result<Bytes, Problem> {
    let budget = if limit > SMALL_BODY { &LARGE_BUDGET } else { &SMALL_BUDGET };
    let expected = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    let mut bytes = Vec::new();
    let mut chunks = body.into_data_stream();
    let mut permit = None::<SemaphorePermit<'_>>;
    let mut received = 0;
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.map_err(|error| broken(&error))?;
        // Most bodies come whole, and need no copy.
        if received == 0
            && expected <= UNCOUNTED_BYTES
            && chunks.is_end_stream()
            && chunk.len() == expected
        {
            return Ok(chunk);
        }
        received += chunk.len();
        if received > limit {
            return Err(too_large(limit));
        }
        // A body that is too large is still read and dropped, since a client that is still sending
        // would not see the refusal.
        if expected > limit {
            continue;
        }
        // The whole expected size is reserved at once, so that a body that will not fit is refused
        // before it takes memory.
        let needed = expected.max(received);
        let held = permit.as_ref().map_or(0, SemaphorePermit::num_permits);
        if received > UNCOUNTED_BYTES && needed > held {
            let more = budget.try_acquire_many((needed - held) as u32).map_err(|_| {
                Problem::too_many("Too many large requests are under way. Try again.", 1)
            })?;
            match &mut permit {
                Some(permit) => permit.merge(more),
                None => permit = Some(more),
            }
            bytes.reserve(needed - bytes.len());
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok(match permit {
        Some(_permit) => Bytes::from_owner(BudgetedBytes { bytes, _permit }),
        None => bytes.into(),
    })
}

fn broken(error: &(dyn Error + 'static)) -> Problem {
    if std::iter::successors(Some(error), |&error| error.source()).any(|it| it.is::<TooSlow>()) {
        return Problem::new(ProblemKind::TooSlow, "The request's body came too slowly.");
    }
    Problem::new(ProblemKind::Malformed, "The request's body was cut off. Send it again.")
}

fn too_large(limit: usize) -> Problem {
    let size = match limit >> 20 {
        0 => format!("{} KiB", limit >> 10),
        mebibytes => format!("{mebibytes} MiB"),
    };
    Problem::new(ProblemKind::TooLarge, format!("The request is larger than the limit of {size}."))
}
