//! Shows a caller the listed tools that their roles reach, in the variants that are approved.

use std::{ops::Range, sync::Arc};

use super::{super::exchange::Exchange, list_cache::ToolList, review::review};
use crate::mcp::{chunks::Chunks, object::Object};

/// Stands for the list while the rest of the message is written out. No JSON text holds a NUL.
const PLACEHOLDER: &str = "\0";

/// Puts what the caller may see of `list` back into its message. The entries are not copied.
pub(super) async fn show(
    exchange: &Exchange,
    mut envelope: Object<'_>,
    list: &Arc<ToolList>,
) -> Chunks {
    // A result that only looks like a list, such as a tool's, says nothing of the inventory.
    let is_inventory = matches!(exchange.message.method.as_str(), "" | "tools/list");
    let reviewed = if is_inventory { review(exchange, list).await } else { None };
    let route = reviewed.as_ref().unwrap_or(&exchange.route);

    let mut runs = Vec::<Range<usize>>::new();
    for entry in &list.entries {
        let is_shown = entry.is_readable
            && route.policy.decide(&entry.name, &exchange.caller.standing.role_scopes).is_ok()
            && route.pins.shows_tool(&entry.name, &entry.hash);
        match runs.last_mut() {
            _ if !is_shown => {}
            Some(run) if run.end == entry.place.start => run.end = entry.place.end,
            Some(_) => runs.push(entry.place.clone()),
            // The first entry goes without its comma.
            None => runs.push(entry.place.start + 1..entry.place.end),
        }
    }

    envelope.edit("result", |result| {
        result.set("tools", PLACEHOLDER);
        result.set("cacheScope", "\"private\"");
        if exchange.message.is_handshake() {
            result.remove("instructions");
        }
    });
    let message = envelope.to_string();
    let (before, after) = message.split_once(PLACEHOLDER).unwrap_or_default();
    let mut chunks = Chunks::default();
    chunks.push(format!("{before}["));
    runs.into_iter().for_each(|run| chunks.push(list.text.slice(run)));
    chunks.push(format!("]{after}"));
    chunks
}
