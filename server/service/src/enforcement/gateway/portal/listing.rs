//! An application's approved tools, written out once as every portal lists them.

use std::{ops::Range, sync::Arc};

use bytes::Bytes;
use sqlx::types::Json;
use toolgate_types::ServerId;

use super::{super::route::Route, definition, search::Terms};
use crate::{
    Result, Service, Settings,
    catalog::{
        instructions,
        snapshot::Snapshot,
        tools::traits::{self, Audience, Traits},
    },
    mcp::mirrored::{self, MirroredArgument},
    platform::{
        crypto::digest,
        live::{Cacheable, Current, Loaded},
    },
};

#[derive(PartialEq)]
pub struct Listing {
    /// Every entry in order, each after a comma.
    pub text: Bytes,
    /// In the order of the tools' own names.
    pub entries: Vec<Entry>,
    pub instructions: Option<String>,
}

#[derive(PartialEq)]
pub struct Entry {
    /// The name under which it is listed.
    pub name: String,
    /// Its own name.
    pub tool: String,
    pub is_read_only: bool,
    /// A tool that only an MCP App calls is listed, and is kept out of search results.
    pub is_for_models: bool,
    /// Where it is in [`Listing::text`], with its comma.
    pub place: Range<usize>,
    pub digest: [u8; 32],
    pub mirrored: Vec<MirroredArgument>,
    pub terms: Terms,
}

struct Kept(Arc<Listing>);

impl Listing {
    pub async fn find(service: &Service, current: Current, route: &Route) -> Result<Arc<Self>> {
        let id = route.server.id;
        let cache = service.cache::<Kept>();
        let load = async || {
            let fresh = Self::load(service, route).await?;
            // Callers' shelves may hold the old one for long, so a scan that changes nothing makes no copy.
            let old = cache.peek(&id, |Kept(old)| Arc::clone(old)).filter(|old| **old == fresh);
            let value = Kept(old.unwrap_or_else(|| Arc::new(fresh)));
            Ok(Loaded { value, depends_on: vec![id.to_string()], until: None })
        };
        Ok(Arc::clone(&cache.get(service, current, &id, load).await?.0))
    }

    async fn load(service: &Service, route: &Route) -> Result<Self> {
        let Snapshot { mut db, server } =
            Snapshot::without_actor(service, route.tenant, route.server.id).await?;
        let rows = sqlx::query!(
            r#"SELECT DISTINCT ON (t.name) t.name AS tool, n.name, pin, traits AS "traits: Json<Traits>"
               FROM tools t JOIN tool_names n ON n.rs_id = t.rs_id AND n.tool = t.name
               WHERE t.rs_id = $1 AND NOT missing ORDER BY t.name, is_alias DESC"#,
            server.id.0
        );
        let rows = rows.fetch_all(&mut *db).await?;
        let instructions = instructions::load(&mut db, server.id).await?;
        drop(db);

        let (mut text, mut entries) = (String::new(), Vec::new());
        for row in rows {
            let approved = || row.pin.states().find(|(state, _)| state.approved).map(|(_, it)| it);
            let Some(tool) = row.pin.usual(&server).or_else(approved) else { continue };
            let traits = row.traits.unwrap_or_default().0;
            let is_read_only = traits::is_read_only(&row.pin);
            let entry = definition::entry(&server.slug, &row.name, tool, &traits).to_string();
            let start = text.len();
            text.extend([",", &entry]);
            entries.push(Entry {
                is_read_only,
                is_for_models: traits.visibility.is_none_or(|it| it.contains(&Audience::Model)),
                place: start..text.len(),
                digest: digest(entry),
                mirrored: mirrored::marked_in(tool.input_schema.as_ref()),
                terms: Terms::of(&server.name, &row.name, tool),
                name: row.name,
                tool: row.tool,
            });
        }
        let instructions = instructions.as_ref().and_then(|pin| pin.usual(&server));
        let instructions = instructions.filter(|text| !text.is_empty()).cloned();
        Ok(Self { text: text.into(), entries, instructions })
    }

    pub fn entry(&self, tool: &str) -> Option<&Entry> {
        self.entries.get(self.entries.binary_search_by(|entry| entry.tool.as_str().cmp(tool)).ok()?)
    }

    pub fn json(&self, entry: &Entry) -> &str {
        str::from_utf8(&self.text[entry.place.start + 1..entry.place.end]).unwrap_or_default()
    }
}

impl Cacheable for Kept {
    type Key = ServerId;

    fn capacity(_: &Settings) -> u32 {
        256 << 10
    }

    /// Counted in KiB.
    fn weight(&self) -> u32 {
        (1 + self.0.text.len() / 512).min(128 << 10) as u32
    }
}
