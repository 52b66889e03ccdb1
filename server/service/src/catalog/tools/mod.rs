//! A server's tools, and their pinned definitions.

pub(crate) mod definition;
mod edit;
mod pins;

pub use edit::{create, set_public};
pub(crate) use edit::{delete, switch};
pub use pins::approve;
pub(crate) use pins::{is_held, pin_unpinned};
use sqlx::{PgConnection, types::Json};
use toolgate_types::{Problem, Server, Tool, ToolId, ToolScope};

use crate::{Result, catalog::transaction::ServerTransaction};

pub(crate) const MAX_TOOLS: usize = 10_000;

/// The error for a change that would give a server more than [`MAX_TOOLS`].
pub(crate) fn too_many() -> Problem {
    Problem::invalid("tools", format!("would pass the limit of {MAX_TOOLS} for one server."))
}

/// Loads all of a server's tools in the order of their names, or only the one given.
pub(crate) async fn select(
    db: &mut PgConnection,
    server: &Server,
    only: Option<ToolId>,
) -> Result<Vec<Tool>> {
    let rows = sqlx::query!(
        r#"SELECT id, name, definition, definition_hash, inventory_source, last_seen_generation,
                  missing, is_public, suggested_scopes,
                  CASE WHEN pinned_hash <> definition_hash THEN pinned END
                      AS "pinned: Json<toolgate_types::ToolDefinition>",
                  (SELECT jsonb_agg(jsonb_build_object('scope_id', s.id, 'scope_string', s.scope_string)
                                    ORDER BY s.scope_string)
                   FROM tool_scopes m JOIN scopes s ON s.id = m.scope_id WHERE m.tool_id = t.id)
                      AS "scopes: Json<Vec<ToolScope>>"
           FROM tools t WHERE rs_id = $1 AND ($2::uuid IS NULL OR id = $2) ORDER BY name"#,
        server.id.0,
        only.map(|id| id.0)
    );
    let tools = rows.fetch_all(db).await?.into_iter().map(|row| {
        let Json(definition) = row.definition;
        let changed = row.pinned.is_some();
        Tool {
            id: row.id,
            name: row.name,
            title: definition.title,
            description: definition.description,
            input_schema: definition.input_schema,
            output_schema: definition.output_schema,
            annotations: definition.annotations,
            inventory_source: row.inventory_source,
            last_seen_generation: row.last_seen_generation,
            missing: row.missing,
            definition_hash: row.definition_hash,
            changed,
            held: is_held(server, changed),
            pinned: row.pinned.map(|pinned| pinned.0),
            is_public: row.is_public,
            suggested_scopes: row.suggested_scopes,
            scopes: row.scopes.unwrap_or_default().0,
        }
    });
    Ok(tools.collect())
}

async fn find(tx: &mut ServerTransaction, id: ToolId) -> Result<Tool> {
    let tool = select(&mut tx.db, &tx.server, Some(id)).await?.pop();
    tool.ok_or_else(|| Problem::not_found("tool"))
}
