//! An application's pins, as hashes that a passing answer is compared with.

use std::collections::{BTreeMap, HashMap};

use sqlx::{PgConnection, types::Json};
use toolgate_types::Server;

use crate::{
    Result,
    catalog::{
        instructions,
        pins::{MAX_VARIANTS, Verdict, holds_changes},
        tools::MAX_TOOLS,
    },
};

type Verdicts = BTreeMap<String, Verdict>;

#[derive(PartialEq)]
pub struct Pins {
    holds_changes: bool,
    tools: foldhash::HashMap<String, PinnedTool>,
    /// `None` until the instructions are first pinned.
    instructions: Option<Verdicts>,
}

#[derive(PartialEq)]
struct PinnedTool {
    verdicts: Verdicts,
    /// Each link to a user interface, and whether an approved variant has it.
    ui_links: BTreeMap<String, bool>,
    is_missing: bool,
    is_changed_for_everyone: bool,
}

/// How far a listed tool departs from what the catalog says.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Surprise {
    None,
    /// There is nothing to store, but a scan might now confirm a change, or lift one.
    WorthAScan,
    /// The catalog does not know of it, and has room for it.
    News,
}

impl Pins {
    pub async fn load(db: &mut PgConnection, server: &Server) -> Result<Self> {
        let rows = sqlx::query!(
            r#"SELECT name, missing, (change = 'confirmed') IS TRUE AS "changed!",
                      hashes AS "hashes: Json<Verdicts>",
                      ui_links AS "ui_links: Json<BTreeMap<String, bool>>"
               FROM tools WHERE rs_id = $1"#,
            server.id.0
        );
        let tools = rows.fetch_all(&mut *db).await?.into_iter().map(|row| {
            let tool = PinnedTool {
                verdicts: row.hashes.0,
                ui_links: row.ui_links.0,
                is_missing: row.missing,
                is_changed_for_everyone: row.changed,
            };
            (row.name, tool)
        });
        let tools = tools.collect();
        let instructions = instructions::load(db, server.id).await?.map(|pin| pin.verdicts());
        Ok(Self { holds_changes: holds_changes(server), tools, instructions })
    }

    /// For each `ui://` resource, the tools that link it in a variant that callers may see.
    pub fn apps(&self) -> HashMap<String, Vec<String>> {
        let mut apps = HashMap::<_, Vec<_>>::new();
        for (name, tool) in &self.tools {
            for (link, is_approved) in &tool.ui_links {
                if link.starts_with("ui://") && (*is_approved || !self.holds_changes) {
                    apps.entry(link.clone()).or_default().push(name.clone());
                }
            }
        }
        apps
    }

    /// Whether a caller who lists this tool could be shown something else under the `other` pins.
    pub fn differs_from(&self, other: &Self, name: &str) -> bool {
        let approved = |pins: &'_ Self| {
            let verdicts = pins.tools.get(name).into_iter().flat_map(|tool| &tool.verdicts);
            let shown = verdicts.filter(|(_, verdict)| verdict.approved || !pins.holds_changes);
            Vec::from_iter(shown.map(|(hash, _)| hash.clone()))
        };
        self.holds_changes != other.holds_changes
            || self.tools.get(name) != other.tools.get(name) && approved(self) != approved(other)
    }

    /// Names what a tool is now: the variants that are approved and, where changes are let through,
    /// those that scans show.
    pub fn definition_of(&self, name: &str) -> String {
        let verdicts = self.tools.get(name).into_iter().flat_map(|tool| &tool.verdicts);
        let counted = verdicts.filter(|(_, it)| it.approved || it.confirmed && !self.holds_changes);
        Vec::from_iter(counted.map(|(hash, _)| hash.as_str())).join(" ")
    }

    pub(super) fn shows_tool(&self, name: &str, hash: &str) -> bool {
        !self.holds_changes
            || self.tools.get(name).is_some_and(|tool| approves(&tool.verdicts, hash))
    }

    pub(super) fn surprise(&self, name: &str, hash: &str) -> Surprise {
        let Some(tool) = self.tools.get(name) else {
            return if self.tools.len() < MAX_TOOLS { Surprise::News } else { Surprise::None };
        };
        match tool.verdicts.get(hash) {
            _ if tool.is_missing => Surprise::News,
            None if has_room(&tool.verdicts) => Surprise::News,
            None => Surprise::WorthAScan,
            Some(Verdict { approved: false, confirmed: false }) => Surprise::WorthAScan,
            Some(Verdict { approved: true, .. }) if tool.is_changed_for_everyone => {
                Surprise::WorthAScan
            }
            Some(_) => Surprise::None,
        }
    }

    pub(super) fn shows_instructions(&self, hash: &str) -> bool {
        !self.holds_changes || self.instructions.as_ref().is_none_or(|known| approves(known, hash))
    }

    pub(super) fn can_report_instructions(&self, hash: &str) -> bool {
        self.instructions.as_ref().is_some_and(|known| !known.contains_key(hash) && has_room(known))
    }
}

fn approves(verdicts: &Verdicts, hash: &str) -> bool {
    verdicts.get(hash).is_some_and(|verdict| verdict.approved)
}

fn has_room(verdicts: &Verdicts) -> bool {
    verdicts.values().filter(|verdict| !verdict.approved).count() < MAX_VARIANTS
}
