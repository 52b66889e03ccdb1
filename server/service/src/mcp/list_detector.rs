//! Keeps a tool list from passing unfiltered, in a message of any size.
//!
//! A list can come on any stream, since a client chooses its own ids and may resume. So every
//! message is scanned for the key `result.tools`. One that has it is buffered whole, and any other
//! is streamed on once it outgrows a small buffer.

use bytes::Bytes;

use super::{error::BadAnswer, strict_json::keys_collide};

/// How much of a message is buffered before one that shows no tool list is streamed on.
const BUFFER_BYTES: usize = 256 << 10;
const MAX_LIST_BYTES: usize = 32 << 20;
/// How many bytes of a string are kept, which is enough for `"result"` with every letter escaped.
const MAX_KEY: usize = 40;

/// What a message turned out to be, once it has ended.
pub(crate) enum Detected {
    /// The message had nothing but white space.
    Empty,
    /// The whole message was buffered, and none of it has been sent on.
    Whole { message: Vec<u8>, lists_tools: bool },
    /// The message is not a JSON object.
    NotAnObject,
    /// The message was large and showed no tool list, so it has been streamed on already.
    Passed,
}

/// Scans one message for a tool list, as its chunks arrive.
#[derive(Default)]
pub(crate) struct ListDetector {
    buffer: Vec<u8>,
    /// Whether the message answers `tools/list`. If so, it is buffered whole whatever its keys.
    expects_tools: bool,
    /// Whether the message has outgrown the buffer, and is being streamed on.
    streaming: bool,
    /// The first byte that is not white space.
    first: Option<u8>,
    depth: usize,
    in_string: bool,
    escaped: bool,
    /// The start of the last string, with its quotes.
    string: Vec<u8>,
    in_result: bool,
    lists_tools: bool,
}

impl ListDetector {
    pub fn new(expects_tools: bool) -> Self {
        Self { expects_tools, string: Vec::with_capacity(MAX_KEY), ..Self::default() }
    }

    /// Takes the next chunk, and returns the bytes that may be sent to the client now.
    pub fn push(&mut self, bytes: Bytes) -> Result<Option<Bytes>, BadAnswer> {
        self.scan(&bytes);
        if self.streaming {
            return if self.lists_tools {
                Err(BadAnswer("its tool list starts too late to be filtered"))
            } else {
                Ok(Some(bytes))
            };
        }
        self.buffer.extend_from_slice(&bytes);
        let is_list = self.lists_tools || self.expects_tools;
        match self.buffer.len() {
            ..=BUFFER_BYTES => Ok(None),
            ..=MAX_LIST_BYTES if is_list => Ok(None),
            _ if is_list => Err(BadAnswer("its tool list is over the limit of 32 MiB")),
            _ if self.first != Some(b'{') => Err(BadAnswer("it is not a JSON object")),
            _ => {
                self.streaming = true;
                Ok(Some(std::mem::take(&mut self.buffer).into()))
            }
        }
    }

    pub fn finish(self) -> Detected {
        match self.first {
            _ if self.streaming => Detected::Passed,
            None => Detected::Empty,
            Some(b'{') => Detected::Whole { message: self.buffer, lists_tools: self.lists_tools },
            Some(_) => Detected::NotAnObject,
        }
    }

    fn scan(&mut self, mut bytes: &[u8]) {
        self.first = self.first.or(bytes.trim_ascii_start().first().copied());
        while let Some((&byte, rest)) = bytes.split_first() {
            bytes = rest;
            if self.in_string {
                self.in_string = self.escaped || byte != b'"';
                self.escaped = !self.escaped && byte == b'\\';
                if self.string.len() < MAX_KEY {
                    self.string.push(byte);
                } else if self.in_string && !self.escaped {
                    bytes = &bytes[memchr::memchr2(b'"', b'\\', bytes).unwrap_or(bytes.len())..];
                }
                continue;
            }
            match byte {
                b'"' => {
                    self.in_string = true;
                    self.string.clear();
                    self.string.push(byte);
                }
                b'{' | b'[' => self.depth += 1,
                b'}' | b']' => self.depth = self.depth.saturating_sub(1),
                b':' if self.depth == 1 => self.in_result = self.key_is("result"),
                b':' if self.depth == 2 && self.in_result => {
                    self.lists_tools |= self.key_is("tools")
                }
                _ => {}
            }
        }
    }

    fn key_is(&self, name: &str) -> bool {
        match self.string.as_slice() {
            [b'"', key @ .., b'"'] if key.iter().all(u8::is_ascii_alphanumeric) => {
                key.eq_ignore_ascii_case(name.as_bytes())
            }
            quoted => {
                serde_json::from_slice::<String>(quoted).is_ok_and(|key| keys_collide(&key, name))
            }
        }
    }
}
