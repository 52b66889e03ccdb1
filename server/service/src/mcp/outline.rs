//! Reads the outline of a server's message as it goes by, in memory that does not grow with it. On
//! the way it rewrites the cache hints, since a guarded result must be neither shared nor kept long.

use super::strict_json::keys_collide;

/// The longest that a client may keep a result, in milliseconds.
const MAX_TTL: u64 = 10_000;
/// How many bytes of a string are kept, which is enough for any key below with every letter escaped.
const MAX_KEY: usize = 96;

/// Which of the keys that matter a message has, however they are spelled.
#[derive(Clone, Copy, Default)]
pub(crate) struct Outline {
    pub has_method: bool,
    /// It has a `result` or an `error`.
    pub is_response: bool,
    /// It has `result.tools`.
    pub lists_tools: bool,
    /// Its result names a task or asks the client for input, so the work is not over.
    pub continues: bool,
    /// It has an `error`, or its result says `isError`.
    pub is_error: bool,
}

/// A member of the result whose value is read.
#[derive(Clone, Copy, PartialEq)]
enum Watched {
    CacheScope,
    Ttl,
    IsError,
}

#[derive(Default)]
pub(super) struct Outliner {
    pub outline: Outline,
    /// Whether `ttlMs` is a cache hint here. In the answer to a tool call it is a task's lifetime.
    is_cacheable: bool,
    depth: usize,
    in_string: bool,
    escaped: bool,
    /// The start of the last string, with its quotes.
    string: Vec<u8>,
    in_result: bool,
    /// The member whose value is going by. That value is held back, and its start kept in `value`.
    watched: Option<Watched>,
    value: Vec<u8>,
}

/// Gives a whole message with its cache hints rewritten, and its outline.
pub(crate) fn outline(message: &[u8], is_cacheable: bool) -> (Vec<u8>, Outline) {
    let mut outliner = Outliner::new(is_cacheable);
    let mut rewritten = Vec::with_capacity(message.len());
    outliner.read(message, &mut rewritten);
    (rewritten, outliner.outline)
}

impl Outliner {
    pub fn new(is_cacheable: bool) -> Self {
        Self { is_cacheable, ..Self::default() }
    }

    /// Reads the next part of the message, and appends what the client should get to `out`.
    pub fn read(&mut self, bytes: &[u8], out: &mut Vec<u8>) {
        let mut copied = 0;
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            let ends_a_member = !self.in_string && self.depth == 2 && matches!(byte, b',' | b'}');
            match self.watched {
                Some(watched) if ends_a_member => {
                    self.finish_value(watched, out);
                    copied = at;
                }
                Some(_) if self.value.len() < MAX_KEY && !byte.is_ascii_whitespace() => {
                    self.value.push(byte);
                }
                _ => {}
            }
            at += 1;
            if self.in_string {
                at += self.read_string(byte, &bytes[at..]);
            } else if let Some(watched) = self.read_structure(byte) {
                out.extend_from_slice(&bytes[copied..at]);
                self.watched = Some(watched);
            }
        }
        if self.watched.is_none() {
            out.extend_from_slice(&bytes[copied..]);
        }
    }

    /// Takes a byte of a string, and returns how many of the `rest` can be skipped.
    fn read_string(&mut self, byte: u8, rest: &[u8]) -> usize {
        self.in_string = self.escaped || byte != b'"';
        self.escaped = !self.escaped && byte == b'\\';
        let plain = match self.in_string && !self.escaped {
            true => memchr::memchr2(b'"', b'\\', rest).unwrap_or(rest.len()),
            false => 0,
        };
        if self.depth <= 2 && self.string.len() < MAX_KEY {
            self.string.push(byte);
            self.string.extend_from_slice(&rest[..plain.min(MAX_KEY - self.string.len())]);
        }
        plain
    }

    /// Takes a byte outside any string. Returns the member that begins after it, if it is watched.
    fn read_structure(&mut self, byte: u8) -> Option<Watched> {
        match byte {
            b'"' => {
                self.in_string = true;
                self.string.clear();
                self.string.reserve(MAX_KEY);
                self.string.push(byte);
            }
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            b':' if self.depth == 1 => {
                let key = self.key_among(&["result", "error", "method"]);
                self.in_result = key == Some("result");
                self.outline.has_method |= key == Some("method");
                self.outline.is_error |= key == Some("error") && !self.outline.is_response;
                self.outline.is_error &= !self.in_result;
                self.outline.is_response |= matches!(key, Some("result" | "error"));
            }
            b':' if self.depth == 2 && self.in_result && self.watched.is_none() => {
                let keys = [
                    "tools",
                    "task",
                    "taskId",
                    "inputRequests",
                    "requestState",
                    "cacheScope",
                    "ttlMs",
                    "isError",
                ];
                match self.key_among(&keys)? {
                    "tools" => self.outline.lists_tools = true,
                    "cacheScope" => return Some(Watched::CacheScope),
                    "ttlMs" => return self.is_cacheable.then_some(Watched::Ttl),
                    "isError" => return Some(Watched::IsError),
                    _ => self.outline.continues = true,
                }
            }
            _ => {}
        }
        None
    }

    fn finish_value(&mut self, watched: Watched, out: &mut Vec<u8>) {
        let value = std::mem::take(&mut self.value);
        self.watched = None;
        match watched {
            Watched::CacheScope => out.extend(b"\"private\""),
            Watched::Ttl => {
                let ttl = serde_json::from_slice::<f64>(&value).unwrap_or_default();
                out.extend((ttl as u64).min(MAX_TTL).to_string().bytes());
            }
            Watched::IsError => {
                let is_error = !matches!(value.as_slice(), b"false" | b"null");
                self.outline.is_error |= is_error;
                out.extend(if is_error { b"true".as_slice() } else { b"false" });
            }
        }
    }

    /// Which of `names` a parser could take the last string for.
    fn key_among(&self, names: &[&'static str]) -> Option<&'static str> {
        let mut names = names.iter().copied();
        match self.string.as_slice() {
            [b'"', key @ .., b'"'] if key.iter().all(u8::is_ascii_alphanumeric) => {
                names.find(|name| key.eq_ignore_ascii_case(name.as_bytes()))
            }
            quoted => {
                let key: String = serde_json::from_slice(quoted).ok()?;
                names.find(|name| keys_collide(&key, name))
            }
        }
    }
}
