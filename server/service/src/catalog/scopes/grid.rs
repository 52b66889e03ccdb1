//! The console shows a grid of tools against scopes. It holds every tool's state, and none of their
//! definitions.

use toolgate_types::{Page, Paging, Problem, Scope, ScopeId, Server, ServerId, ToolId};

use crate::{
    Result, Staff,
    catalog::{pins::holds_changes, snapshot::Snapshot, tools},
    platform::paging::Window,
};

pub struct Grid {
    pub server: Server,
    pub scopes: Vec<Scope>,
    /// One row for each tool, in the byte order of their names, which paging cursors rely on.
    pub rows: Vec<GridRow>,
}

pub struct GridRow {
    pub id: ToolId,
    pub name: String,
    pub is_public: bool,
    /// The server offered the tool once, and no longer lists it.
    pub missing: bool,
    /// The tool has a variant that is not approved.
    pub changed: bool,
    /// The tool has changed, and calls to it are denied until an admin approves the change.
    pub held: bool,
    /// How many wordings of the tool are known.
    pub variants: i64,
    /// One of them is not approved. Unlike `changed`, this holds before the tool is pinned too.
    pub waiting: bool,
    pub scopes: Vec<ScopeId>,
}

impl GridRow {
    /// Whether the tool is still offered, but nobody can call it: it has no scope and is not
    /// public.
    pub fn is_unmapped(&self) -> bool {
        !self.missing && !self.is_public && self.scopes.is_empty()
    }
}

pub async fn grid(staff: &Staff, id: ServerId) -> Result<Grid> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    let rows = sqlx::query!(
        r#"SELECT id, name, is_public, missing,
                  is_pinned AND change IS NOT NULL AS "changed!",
                  (is_pinned AND change = 'confirmed') IS TRUE AS "confirmed!",
                  change IS NOT NULL AS "waiting!",
                  (SELECT count(*) FROM jsonb_object_keys(hashes)) AS "variants!",
                  array(SELECT scope_id FROM tool_scopes WHERE tool_id = t.id) AS "scopes!: Vec<ScopeId>"
           FROM tools t WHERE rs_id = $1 ORDER BY name COLLATE "C""#,
        id.0
    );
    let rows = rows.fetch_all(&mut *db).await?.into_iter().map(|row| GridRow {
        id: row.id,
        name: row.name,
        is_public: row.is_public,
        missing: row.missing,
        changed: row.changed,
        held: row.confirmed && holds_changes(&server),
        variants: row.variants,
        waiting: row.waiting,
        scopes: row.scopes,
    });
    Ok(Grid { rows: rows.collect(), scopes: super::all(&mut db, id).await?, server })
}

/// Loads the tool of one row, with its definition.
pub async fn tool(staff: &Staff, id: ServerId, tool: ToolId) -> Result<toolgate_types::Tool> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    let tool = tools::select(&mut db, &server, Some(tool)).await?.pop();
    tool.ok_or_else(|| Problem::not_found("tool"))
}

impl Grid {
    /// Gives the tools whose name contains `search` and whose state is `show`. An empty `show`
    /// matches every state.
    pub fn matching(&self, search: &str, show: &str) -> Result<Vec<&GridRow>> {
        let shown: fn(&GridRow) -> bool = match show {
            "" => |_| true,
            "unmapped" => GridRow::is_unmapped,
            "public" => |row| row.is_public,
            "missing" => |row| row.missing,
            "changed" => |row| row.changed,
            _ => {
                let rule = "must be unmapped, public, missing or changed.";
                return Err(Problem::invalid("show", rule));
            }
        };
        let search = search.trim().to_lowercase();
        let wanted = |row: &&GridRow| shown(row) && row.name.to_lowercase().contains(&search);
        Ok(self.rows.iter().filter(wanted).collect())
    }

    /// Cuts one page out of the rows that [`Self::matching`] gave.
    pub fn page<'a>(rows: &[&'a GridRow], paging: &Paging) -> Result<Page<&'a GridRow>> {
        let window = Window::<String>::new(paging)?;
        let rest = rows.iter().filter(|row| Some(&row.name) > window.after.as_ref());
        Ok(window.page(rest.map(|&row| (row.name.clone(), row))))
    }
}
