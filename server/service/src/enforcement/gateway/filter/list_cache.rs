//! Takes the list of tools out of a message, and parses it only if this node has not seen it before.
//!
//! A parsed list is a pure function of its text, so it is cached by that text and never goes stale.
//! A new one is parsed on a thread of its own.

use std::{ops::Range, sync::Arc};

use bytes::Bytes;
use foldhash::fast::RandomState;
use quick_cache::{OptionsBuilder, Weighter, sync::Cache};
use serde_json::Value;
use tokio::sync::OwnedSemaphorePermit;
use toolgate_types::Problem;

use super::super::{exchange::Exchange, failure::Failure, quota::Quota};
use crate::{
    Service, Settings,
    catalog::discovery::tool_list::ListedTool,
    mcp::{
        json,
        object::{Object, items},
        repair::repair,
        strict_json::{self, keys_collide},
    },
    platform::{crypto::digest, node_state::NodeState},
};

const CACHE_BYTES: u64 = 32 << 20;
/// The most that a message may hold besides its list, for it to be parsed on a request's thread.
const MAX_REST_BYTES: usize = 16 << 10;
/// The fields of a tool's definition that its pin covers.
const PINNED_KEYS: [&str; 6] =
    ["name", "title", "description", "inputSchema", "outputSchema", "annotations"];

/// A parsed list of tools.
pub struct ToolList {
    /// Every entry in the server's own spelling and order, on one line, each after a comma.
    pub(super) text: Bytes,
    pub(super) entries: Vec<Entry>,
    /// The same for two lists of the same definitions.
    pub(super) digest: [u8; 32],
    /// The length of the array that this was read from.
    source_bytes: usize,
}

pub(super) struct Entry {
    pub name: String,
    pub hash: String,
    /// An entry that cannot be read must never be shown.
    pub is_readable: bool,
    /// Where it is in [`ToolList::text`], with its comma.
    pub place: Range<usize>,
}

/// The message with an empty array where its list was, and that list.
type Parts = (Vec<u8>, Option<Arc<ToolList>>);

struct Lists(Cache<Box<[u8]>, Arc<ToolList>, BySize, RandomState>);

#[derive(Clone)]
struct BySize;

impl Weighter<Box<[u8]>, Arc<ToolList>> for BySize {
    fn weight(&self, source: &Box<[u8]>, list: &Arc<ToolList>) -> u64 {
        (source.len() + list.text.len() + 200 * (list.entries.len() + 1)) as u64
    }
}

impl NodeState for Lists {
    #[expect(clippy::expect_used, reason = "the options are complete")]
    fn new(_: &Settings) -> Self {
        let options = OptionsBuilder::new().shards(1).weight_capacity(CACHE_BYTES).build();
        let options = options.expect("valid options");
        Self(Cache::with_options(options, BySize, RandomState::default(), Default::default()))
    }
}

/// Afterwards no parser can find another list in the message, however it treats case or repeated keys.
pub(super) async fn take_out(exchange: &Exchange, message: Vec<u8>) -> Result<Parts, Failure> {
    if let Some(parts) = recall(&exchange.service, &message) {
        return Ok(parts);
    }
    let service = exchange.service.clone();
    let quota = Arc::clone(&exchange.route.quota);
    let own_turn = Arc::clone(&quota.parsing).lock_owned().await;
    let turn = quota.turn_to_parse().await;
    let parse = move || {
        let _turns = (own_turn, turn);
        recall(&service, &message).map_or_else(|| learn(&service, &quota, &message), Ok)
    };
    tokio::task::spawn_blocking(parse).await.map_err(Problem::internal)?
}

/// Where the list probably is: from the first array after `"tools"` to the end of the last array.
fn likely_span(message: &[u8]) -> Option<Range<usize>> {
    let key = memchr::memmem::find(message, b"\"tools\"")?;
    let start = key + memchr::memchr(b'[', &message[key..])?;
    Some(start..start + memchr::memrchr(b']', &message[start..])? + 1)
}

fn recall(service: &Service, message: &[u8]) -> Option<Parts> {
    let span = likely_span(message)?;
    let list = service.state::<Lists>().0.get(&message[span.clone()])?;
    if message.len() - list.source_bytes > MAX_REST_BYTES {
        return None;
    }
    let rest = [&message[..span.start], b"[]", &message[span.start + list.source_bytes..]].concat();
    // The span was a guess. It counts only if a parser finds the list at that very place.
    let (rest, place) = split(str::from_utf8(&rest).ok()?)?;
    (place == Some(span.start..span.start + 2)).then(|| (rest, Some(list)))
}

fn learn(service: &Service, quota: &Quota, message: &[u8]) -> Result<Parts, Failure> {
    json::weigh(message).map_err(|error| Failure::bad_answer(&format!("it {error}")))?;
    let repaired;
    let original = str::from_utf8(message).ok().and_then(|text| Some((text, split(text)?)));
    let is_original = original.is_some();
    let (text, (rest, place)) = match original {
        Some(original) => original,
        None => {
            repaired = repair(message);
            let Some(parts) = split(&repaired) else { return Ok((Vec::new(), None)) };
            (repaired.as_str(), parts)
        }
    };
    let Some(place) = place else { return Ok((rest, None)) };
    let list = Arc::new(ToolList::read(&text[place.clone()], quota)?);
    let span = likely_span(message).filter(|span| is_original && span.start == place.start);
    if let Some(span) = span {
        service.state::<Lists>().0.insert(message[span].into(), Arc::clone(&list));
    }
    Ok((rest, Some(list)))
}

/// Gives the message with its list emptied, and where in `message` that list was. It is `None` if
/// the message is no JSON object.
fn split(message: &str) -> Option<(Vec<u8>, Option<Range<usize>>)> {
    let envelope = Object::parse(message)?;
    let result = envelope.object("result");
    let tools = result.as_ref().and_then(|result| result.get("tools"));
    let list = tools.filter(|tools| tools.starts_with('['));
    let place = list.map(|list| {
        let start = list.as_ptr().addr() - message.as_ptr().addr();
        start..start + list.len()
    });
    let emptied = list.map(|_| "[]").or(tools).map(str::to_owned);
    let mut envelope = envelope;
    envelope.edit("result", |result| match emptied {
        Some(tools) => result.set("tools", tools),
        None => result.remove("tools"),
    });
    Some((envelope.to_string().into_bytes(), place))
}

impl ToolList {
    fn read(array: &str, quota: &Quota) -> Result<Self, Failure> {
        let share = quota.take_bytes(array.len())?;
        let mut text = Vec::with_capacity(array.len());
        let mut entries = Vec::new();
        for raw in items(array).unwrap_or_default() {
            let Some((entry, spelling)) = read_entry(raw) else { continue };
            let Some(ListedTool { definition, is_readable }) = ListedTool::read(entry) else {
                continue;
            };
            let start = text.len();
            text.push(b',');
            let spelling = spelling.as_deref().unwrap_or(raw);
            text.extend(spelling.bytes().filter(|byte| !matches!(byte, b'\n' | b'\r')));
            let place = start..text.len();
            entries.push(Entry {
                name: definition.value.name,
                hash: definition.hash,
                is_readable,
                place,
            });
        }
        let digest = digest(String::from_iter(entries.iter().map(|entry| entry.hash.as_str())));
        let text = Bytes::from_owner(Counted { text, _share: share });
        Ok(Self { text, entries, digest, source_bytes: array.len() })
    }
}

/// Parses an entry. If a client could read something else from its text, this also gives a spelling
/// that holds only what was parsed.
fn read_entry(raw: &str) -> Option<(Value, Option<String>)> {
    let (mut entry, is_ambiguous): (Value, _) = match serde_json::from_str(raw) {
        Ok(entry) => (entry, strict_json::check_repeats(raw.as_bytes()).is_err()),
        Err(_) => (serde_json::from_str(&repair(raw.as_bytes())).ok()?, true),
    };
    let members = entry.as_object_mut()?;
    let count = members.len();
    // Some clients ignore case in keys, so another spelling could carry text that is not pinned.
    members.retain(|key, _| {
        PINNED_KEYS.iter().all(|pinned| key == pinned || !keys_collide(key, pinned))
    });
    let spelling = (is_ambiguous || members.len() < count).then(|| entry.to_string());
    Some((entry, spelling))
}

/// A list's text, which counts against the node's budget for as long as any answer shares it.
struct Counted {
    text: Vec<u8>,
    _share: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.text
    }
}
