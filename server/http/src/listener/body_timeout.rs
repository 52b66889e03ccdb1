//! A timeout for request bodies, so that a client cannot hold a connection by sending slowly.

use std::{
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use axum::{BoxError, body::Bytes};
use hyper::body::{Body, Frame, Incoming, SizeHint};
use tokio::time::{Instant, Sleep, sleep_until};

/// Each byte that arrives moves the deadline on by this much, so a client has to send about 16 kB a
/// second.
const PER_BYTE: Duration = Duration::from_micros(64);

#[derive(Debug, thiserror::Error)]
#[error("the request's body came too slowly")]
pub struct TooSlow;

/// A request body that fails with [`TooSlow`] if it stalls for `patience`, or keeps arriving below
/// the minimum rate.
pub(super) struct TimeoutBody {
    body: Incoming,
    patience: Duration,
    /// The deadline. It is set the first time that the body has to be waited for, which most
    /// requests never need.
    timer: Option<Pin<Box<Sleep>>>,
}

impl TimeoutBody {
    pub fn new(body: Incoming, patience: Duration) -> Self {
        Self { body, patience, timer: None }
    }
}

impl Body for TimeoutBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Self { body, patience, timer } = &mut *self;
        let Poll::Ready(frame) = Pin::new(body).poll_frame(context) else {
            let timer =
                timer.get_or_insert_with(|| Box::pin(sleep_until(Instant::now() + *patience)));
            return timer.as_mut().poll(context).map(|()| Some(Err(TooSlow.into())));
        };
        if let (Some(timer), Some(Ok(frame))) = (timer, &frame) {
            let earned = PER_BYTE * frame.data_ref().map_or(0, |data| data.len() as u32);
            let deadline = (timer.deadline() + earned).min(Instant::now() + *patience);
            timer.as_mut().reset(deadline);
        }
        Poll::Ready(frame.map(|frame| frame.map_err(Into::into)))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
