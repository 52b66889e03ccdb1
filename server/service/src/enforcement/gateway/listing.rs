//! Shows a caller only what their roles can reach, and compares each listed tool with its pin.

use std::collections::HashMap;

use serde_json::{Map, Value, json};
use toolgate_types::{InventorySource, ProblemKind};

use super::{admit::Exchange, failure::Failure, route::Route};
use crate::{
    Result,
    catalog::{
        discovery::{
            inventory::{self, DiscoveredTool, Extent},
            tool_list::{self, ListedTool},
        },
        tools,
        transaction::ServerTransaction,
    },
    mcp::strict_json::keys_collide,
};

/// The fields of a tool's definition that its pin covers.
const PINNED_KEYS: [&str; 6] =
    ["name", "title", "description", "inputSchema", "outputSchema", "annotations"];

/// Removes every key that some parser could take for `name`, other than `name` itself. Some clients
/// ignore case in keys, so another spelling could carry content that was not checked.
fn remove_lookalike_keys(object: &mut Map<String, Value>, name: &str) {
    object.retain(|key, _| key == name || !keys_collide(key, name));
}

/// Removes what the caller may not use from a tool list or a handshake's result. Other messages are
/// returned unchanged. `lists_tools` says that the message has the key `result.tools`, and
/// `is_answer` that it is the result of the exchange's own request.
pub(super) async fn filter(
    exchange: &Exchange,
    message: Vec<u8>,
    lists_tools: bool,
    is_answer: bool,
) -> Result<Vec<u8>, Failure> {
    let method = exchange.message.method.as_str();
    let is_handshake = is_answer && matches!(method, "initialize" | "server/discover");
    if !(lists_tools || is_handshake || is_answer && method == "tools/list") {
        return Ok(message);
    }
    let mut message = crate::mcp::json::parse(&message)
        .map_err(|error| Failure::bad_answer(&format!("it {error}")))?;
    let no_list = || Failure::bad_answer("its result holds no list of tools");
    let envelope = message.as_object_mut().ok_or_else(no_list)?;
    remove_lookalike_keys(envelope, "result");
    let result = envelope.get_mut("result").and_then(Value::as_object_mut).ok_or_else(no_list)?;
    remove_lookalike_keys(result, "tools");

    if let Some(Value::Object(capabilities)) =
        result.get_mut("capabilities").filter(|_| is_handshake)
    {
        // Hide the capabilities that the gateway would refuse. A client that saw them would ask, be
        // refused, and might give up on the server.
        capabilities.remove("tasks");
        if let Some(Value::Object(extensions)) = capabilities.get_mut("extensions") {
            extensions.remove("io.modelcontextprotocol/tasks");
        }
        for (family, rule) in
            [("resources", &exchange.route.resources), ("prompts", &exchange.route.prompts)]
        {
            if rule.decide(&exchange.caller.standing.role_scopes).is_err() {
                capabilities.remove(family);
            }
        }
    }
    if lists_tools || !is_handshake {
        let Some(Value::Array(entries)) = result.get_mut("tools") else { return Err(no_list()) };
        // A result that only looks like a list, such as a tool's, says nothing of the inventory.
        let is_inventory = method.is_empty() || method == "tools/list";
        let shown = Box::pin(visible(exchange, std::mem::take(entries), is_inventory));
        *entries = exchange.service.unless_database_away(shown).await??;
    }
    if lists_tools || method == "server/discover" {
        result.insert("cacheScope".to_owned(), json!("private"));
    }
    Ok(message.to_string().into_bytes())
}

/// Returns the listed tools that the caller may see. If `is_inventory` is set, it first records the
/// new and changed tools in the catalog.
async fn visible(
    exchange: &Exchange,
    entries: Vec<Value>,
    is_inventory: bool,
) -> Result<Vec<Value>> {
    let Exchange { service, route, caller, .. } = exchange;
    let listed = entries.into_iter().filter_map(|mut entry| {
        for key in PINNED_KEYS {
            remove_lookalike_keys(entry.as_object_mut()?, key);
        }
        ListedTool::read(entry)
    });
    let listed: Vec<_> = listed.collect();
    let names: Vec<_> = listed.iter().map(|tool| tool.definition.name.clone()).collect();
    let stored = sqlx::query!(
        "SELECT name, definition_hash, pinned_hash, missing FROM tools
         WHERE rs_id = $1 AND name = ANY($2)",
        route.server.id.0,
        &names
    );
    let stored: HashMap<_, _> = stored
        .fetch_all(service.pool())
        .await?
        .into_iter()
        .map(|row| (row.name.clone(), row))
        .collect();
    let differs_from_pin = |tool: &ListedTool| {
        stored
            .get(&tool.definition.name)
            .is_none_or(|row| row.pinned_hash.as_ref() != Some(&tool.hash))
    };

    let is_new_or_changed = |tool: &&ListedTool| {
        stored
            .get(&tool.definition.name)
            .is_none_or(|row| row.missing || row.definition_hash != tool.hash)
    };
    let new_or_changed = tool_list::prefer_changed(&listed, differs_from_pin)
        .into_iter()
        .filter(is_new_or_changed)
        .map(|tool| DiscoveredTool { definition: tool.definition.clone(), suggested_scopes: None });
    let new_or_changed: Vec<_> = new_or_changed.collect();
    if is_inventory && !new_or_changed.is_empty() {
        let mut tx =
            ServerTransaction::without_actor(service, route.tenant, route.server.id).await?;
        match inventory::record(&mut tx, InventorySource::McpScan, Extent::Part, new_or_changed)
            .await
        {
            Ok(_) => tx.commit().await?,
            // Past the limit on tools, the new ones simply stay hidden.
            Err(problem) if problem.kind == ProblemKind::Invalid => {}
            Err(problem) => return Err(problem),
        }
    }

    let route = Route::find(service, service.current().await?, &route.server.slug).await?;
    // Each listed hash is compared with its pin here too, since another list may have changed the
    // stored hash in the meantime.
    let shown = listed.into_iter().filter(|tool| {
        !tools::is_held(&route.server, differs_from_pin(tool))
            && route.policy.decide(&tool.definition.name, &caller.standing.role_scopes).is_ok()
    });
    Ok(shown.filter_map(|tool| tool.entry).collect())
}
