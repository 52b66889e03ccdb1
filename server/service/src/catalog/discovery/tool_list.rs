//! Reads the entries of a `tools/list` result, for scans and for the lists that pass the gateway.
//! An entry may be unreadable, and a name may come twice.

use std::collections::{BTreeMap, HashMap};

use serde_json::{Value, json};
use toolgate_types::{Problem, ToolDefinition};

use crate::{Result, catalog::tools::definition};

/// One entry of a list, read leniently.
pub(crate) struct ListedTool {
    /// The entry as it came. It is `None` if it cannot be read, and so must never be shown.
    pub entry: Option<Value>,
    pub definition: ToolDefinition,
    pub hash: String,
}

impl ListedTool {
    /// An unreadable entry gets a definition that says so, and so counts as a change to its tool.
    /// Only an entry with no usable name gives `None`.
    pub fn read(entry: Value) -> Option<Self> {
        let (definition, is_readable) = read_leniently(&entry)?;
        let entry = is_readable.then_some(entry);
        Some(Self { hash: definition::hash(&definition), definition, entry })
    }
}

/// The entry's definition or a placeholder for it, and whether the entry could be read.
fn read_leniently(entry: &Value) -> Option<(ToolDefinition, bool)> {
    match definition::from_mcp(entry.clone()) {
        Ok(definition) => Some((definition, true)),
        Err(problem) => Some((placeholder(entry, &problem)?, false)),
    }
}

fn placeholder(entry: &Value, problem: &Problem) -> Option<ToolDefinition> {
    let name = entry["name"].as_str()?.to_owned();
    let description = Some(format!("Toolgate cannot read this definition: {problem}"));
    definition::normalize(ToolDefinition { name, description, ..ToolDefinition::default() }).ok()
}

/// Fails at the first unreadable entry, and says which it is. This suits an admin who is waiting.
pub(super) fn read_strictly(entries: Vec<Value>) -> Result<Vec<ToolDefinition>> {
    let read = |(index, entry)| {
        definition::from_mcp(entry)
            .map_err(|problem| Problem { error: format!("tools[{index}].{problem}"), ..problem })
    };
    entries.into_iter().enumerate().map(read).collect()
}

/// Gives one definition for each name of a whole list. Where entries of one name differ, its
/// description quotes them all, so that the admin sees each and a change to any is a change.
pub(super) fn merge_repeats(entries: &[Value]) -> Vec<ToolDefinition> {
    let mut by_name = BTreeMap::<String, Vec<ToolDefinition>>::new();
    for (definition, _) in entries.iter().filter_map(read_leniently) {
        by_name.entry(definition.name.clone()).or_default().push(definition);
    }
    let merge = |mut repeats: Vec<ToolDefinition>| {
        repeats.dedup();
        let all = (repeats.len() > 1).then(|| format!("Listed more than once: {}", json!(repeats)));
        repeats.pop().map(|tool| ToolDefinition { description: all.or(tool.description), ..tool })
    };
    by_name.into_values().filter_map(merge).collect()
}

/// Gives one entry for each name of a page of a list. Where a name comes twice, an entry that
/// differs from the pin wins, so that an approved entry of the same name cannot hide the change.
pub(crate) fn prefer_changed(
    listed: &[ListedTool],
    differs_from_pin: impl Fn(&ListedTool) -> bool,
) -> Vec<&ListedTool> {
    let (changed, pinned): (Vec<_>, Vec<_>) =
        listed.iter().partition(|tool| differs_from_pin(tool));
    let in_order = pinned.into_iter().chain(changed);
    let by_name: HashMap<_, _> = in_order.map(|tool| (&tool.definition.name, tool)).collect();
    by_name.into_values().collect()
}
