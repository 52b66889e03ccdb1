//! Keeps a tool list from passing unfiltered, in a message of any size.
//!
//! A list can come on any stream, since a client chooses its own ids and may resume. So every
//! message is watched for the key `result.tools`. One that has it is held whole, and any other is
//! let through once it outgrows a small buffer.

use bytes::Bytes;

use super::{error::BadAnswer, strict_json::alike};

const HELD_BYTES: usize = 256 << 10;
const MAX_LIST_BYTES: usize = 32 << 20;
/// Room for `"result"` with every letter escaped.
const MAX_KEY: usize = 40;

pub(crate) enum Detected {
    Empty,
    Whole {
        message: Vec<u8>,
        lists_tools: bool,
    },
    /// It is no JSON object.
    Garbled,
    Passed,
}

#[derive(Default)]
pub(crate) struct ListDetector {
    held: Vec<u8>,
    /// It answers `tools/list`, and is held whole whatever its keys.
    expects_tools: bool,
    passing: bool,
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

    /// Returns what may go out now.
    pub fn push(&mut self, bytes: Bytes) -> Result<Option<Bytes>, BadAnswer> {
        self.scan(&bytes);
        if self.passing {
            return if self.lists_tools {
                Err(BadAnswer("its tool list starts too late to be filtered"))
            } else {
                Ok(Some(bytes))
            };
        }
        self.held.extend_from_slice(&bytes);
        let is_list = self.lists_tools || self.expects_tools;
        match self.held.len() {
            ..=HELD_BYTES => Ok(None),
            ..=MAX_LIST_BYTES if is_list => Ok(None),
            _ if is_list => Err(BadAnswer("its tool list is over the limit of 32 MiB")),
            _ if self.first != Some(b'{') => Err(BadAnswer("it is not a JSON object")),
            _ => {
                self.passing = true;
                Ok(Some(std::mem::take(&mut self.held).into()))
            }
        }
    }

    pub fn finish(self) -> Detected {
        match self.first {
            _ if self.passing => Detected::Passed,
            None => Detected::Empty,
            Some(b'{') => Detected::Whole { message: self.held, lists_tools: self.lists_tools },
            Some(_) => Detected::Garbled,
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
            quoted => serde_json::from_slice::<String>(quoted).is_ok_and(|key| alike(&key, name)),
        }
    }
}
