//! Collects one message from a server, or lets it stream on once it proves to be a long result.
//!
//! A tool list can come on any stream, since a client chooses its own ids and may resume. So every
//! message is outlined, and one that has the key `result.tools` is held whole. So is a request or a
//! notification.

use bytes::Bytes;

use super::{
    error::BadAnswer,
    object::{Object, items},
    outline::{Outline, Outliner, outline},
};

/// How much of a message is collected before a plain result is streamed on.
const BUFFER_BYTES: usize = 256 << 10;
const MAX_HELD_BYTES: usize = 32 << 20;

/// What the request leads the gateway to expect.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Expect {
    /// Anything, so a long result may stream.
    Anything,
    /// Something that must be read whole.
    Whole,
    /// A tool list. It is not even outlined, since it has probably been seen before.
    ToolList,
}

/// What a message turned out to be, once it has ended.
pub(crate) enum Received {
    /// The whole message, none of which has been sent on. A list that was expected has no outline.
    Whole(Vec<u8>, Option<Outline>),
    /// A long response, which has been streamed on already.
    Streamed(Outline),
}

pub(crate) struct Inbox {
    expect: Expect,
    is_cacheable: bool,
    buffer: Vec<u8>,
    outliner: Outliner,
    is_streaming: bool,
}

impl Inbox {
    /// `is_cacheable` says that a `ttlMs` in the result is a cache hint.
    pub fn new(expect: Expect, is_cacheable: bool) -> Self {
        let outliner = Outliner::new(is_cacheable);
        Self { expect, is_cacheable, buffer: Vec::new(), outliner, is_streaming: false }
    }

    /// How many bytes this would hold for good if `more` came. It is 0 for what may stream.
    pub fn would_hold(&self, more: usize) -> usize {
        let is_undecided = self.buffer.len() <= BUFFER_BYTES && !self.must_hold();
        if self.is_streaming || is_undecided {
            return 0;
        }
        self.buffer.len().saturating_add(more).min(MAX_HELD_BYTES)
    }

    /// Makes room for a message that will be held, where its length is known.
    pub fn reserve(&mut self, length: usize) {
        self.buffer.reserve_exact(self.would_hold(length));
    }

    /// Takes the next chunk, and returns the bytes that may be sent to the client now.
    pub fn push(&mut self, bytes: &[u8]) -> Result<Option<Bytes>, BadAnswer> {
        match self.expect {
            Expect::ToolList => self.buffer.extend_from_slice(bytes),
            _ => self.outliner.read(bytes, &mut self.buffer),
        }
        if self.is_streaming && self.must_hold() {
            return Err(BadAnswer("what must be filtered in it starts too late"));
        }
        self.is_streaming |= self.buffer.len() > BUFFER_BYTES
            && self.outliner.outline.is_response
            && self.buffer.trim_ascii_start().starts_with(b"{")
            && !self.must_hold();
        if self.buffer.len() > MAX_HELD_BYTES && !self.is_streaming {
            return Err(BadAnswer("it is over the limit of 32 MiB for a list or a request"));
        }
        Ok(self.is_streaming.then(|| std::mem::take(&mut self.buffer).into()))
    }

    /// Gives the message that has ended, and is then ready for the next.
    pub fn finish(&mut self) -> Received {
        let ended = std::mem::replace(self, Self::new(self.expect, self.is_cacheable));
        let seen = ended.outliner.outline;
        if ended.is_streaming {
            return Received::Streamed(seen);
        }
        match unwrapped(&ended.buffer) {
            Some(inner) => {
                let (message, seen) = outline(inner, self.is_cacheable);
                Received::Whole(message, Some(seen))
            }
            None => {
                Received::Whole(ended.buffer, (self.expect != Expect::ToolList).then_some(seen))
            }
        }
    }

    fn must_hold(&self) -> bool {
        let Outline { lists_tools, has_method, .. } = self.outliner.outline;
        self.expect != Expect::Anything || lists_tools || has_method
    }
}

/// The message behind a byte order mark, or the response inside a batch. Clients accept both.
fn unwrapped(message: &[u8]) -> Option<&[u8]> {
    if let Some(rest) = message.strip_prefix("\u{feff}".as_bytes()) {
        return Some(rest);
    }
    let is_short_batch =
        message.len() <= BUFFER_BYTES && message.trim_ascii_start().starts_with(b"[");
    let batch = items(str::from_utf8(Some(message).filter(|_| is_short_batch)?).ok()?)?;
    let is_response =
        |item: &&str| Object::parse(item).is_some_and(|it| it.get("method").is_none());
    batch.iter().copied().rfind(is_response).or(batch.first().copied()).map(str::as_bytes)
}
