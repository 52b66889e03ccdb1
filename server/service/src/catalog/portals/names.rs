//! What portals call tools. A name is given once and stored, and is the same in all of a tenant's
//! portals.

use std::collections::HashSet;

use serde_json::json;
use sqlx::PgConnection;
use toolgate_types::{
    AliasUpdate, AuditAction, Page, Paging, PortalTool, Problem, Search, ServerId, ToolId,
};

use crate::{
    Admin, Auditor, Result, Service,
    catalog::transaction::ServerTransaction,
    platform::{crypto::sha256, input, paging::Window},
};

/// Model APIs take 64 characters, and clients put a prefix of their own before a name.
const MAX_LENGTH: usize = 48;
/// No slug holds an underscore, so this parts a name in only one way.
pub(crate) const SEPARATOR: &str = "__";
/// The tools of a portal that has search.
pub(crate) const SEARCH_TOOLS: &str = "search_tools";
pub(crate) const CALL_READ_TOOL: &str = "call_read_tool";
pub(crate) const CALL_TOOL: &str = "call_tool";

const MARK_LENGTH: usize = 6;
/// How much of a long slug stays, at the least, in a name that is shortened.
const MIN_SLUG_LENGTH: usize = 12;

fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '-')
}

fn fits(name: &str) -> bool {
    name.len() <= MAX_LENGTH && name.chars().all(is_plain)
}

/// The names that a tool could have, the best first. One that is cleaned or shortened ends in a hash, so
/// that it does not take the name of a tool that comes later.
fn candidates(slug: &str, tool: &str) -> impl Iterator<Item = String> {
    let words = tool.split(|character| !is_plain(character)).filter(|word| !word.is_empty());
    let mut clean = Vec::from_iter(words).join("_");
    let room = MAX_LENGTH - SEPARATOR.len() - 1 - MARK_LENGTH;
    let start = &slug[..slug.len().min(room.saturating_sub(clean.len()).max(MIN_SLUG_LENGTH))];
    clean.truncate(room - start.len());
    let marked = (0_u32..).map(move |attempt| {
        let hash = hex::encode(sha256(format!("{slug} {tool} {attempt}")));
        format!("{start}{SEPARATOR}{clean}_{}", &hash[..MARK_LENGTH])
    });
    Some([slug, SEPARATOR, tool].concat()).filter(|name| fits(name)).into_iter().chain(marked)
}

/// Names the tools that have no name yet: those of one application, or of all.
pub(crate) async fn assign(db: &mut PgConnection, only: Option<ServerId>) -> Result<()> {
    // A name that was taken leaves its tool unnamed, and the next round tries another.
    for attempt in 0.. {
        let unnamed = sqlx::query!(
            "SELECT s.tenant_id, s.id, s.slug, t.name
             FROM tools t JOIN gateways USING (rs_id) JOIN resource_servers s ON s.id = rs_id
             WHERE ($1::uuid IS NULL OR rs_id = $1) AND s.deleted_at IS NULL AND NOT EXISTS (
                 SELECT FROM tool_names n WHERE n.rs_id = s.id AND tool = t.name AND NOT is_alias)
             ORDER BY s.id, t.name",
            only.map(|id| id.0)
        );
        let unnamed = unnamed.fetch_all(&mut *db).await?;
        if unnamed.is_empty() {
            break;
        }
        let mut given = HashSet::new();
        let rows = unnamed.iter().filter_map(|row| {
            let name = candidates(&row.slug, &row.name).nth(attempt)?;
            given.insert((row.tenant_id, name.clone())).then(|| {
                json!({ "tenant_id": row.tenant_id, "name": name, "rs_id": row.id, "tool": row.name })
            })
        });
        sqlx::query!(
            "INSERT INTO tool_names
             SELECT tenant_id, name, rs_id, tool, false
             FROM jsonb_populate_recordset(NULL::tool_names, $1) ON CONFLICT DO NOTHING",
            serde_json::Value::from_iter(rows)
        )
        .execute(&mut *db)
        .await?;
    }
    Ok(())
}

/// Names the tools that an earlier version stored.
pub(crate) async fn fill_in(service: &Service) -> Result<()> {
    assign(&mut *service.pool().acquire().await?, None).await
}

/// The tools of a portal's applications, in the order of their names.
pub async fn list(
    auditor: &Auditor,
    portal: ServerId,
    search: &Search,
    paging: &Paging,
) -> Result<Page<PortalTool>> {
    let window = Window::<String>::new(paging)?;
    let mut db = auditor.pool().acquire().await?;
    let servers = super::load(&mut db, auditor.tenant(), portal).await?.applications;
    let servers = Vec::from_iter(servers.iter().map(|server| server.id.0));
    let tools = sqlx::query_as!(
        PortalTool,
        r#"SELECT s.id AS server_id, s.name AS server_name, t.id AS tool_id, n.tool, n.name,
                  a.name AS "alias?"
           FROM tool_names n JOIN tools t ON t.rs_id = n.rs_id AND t.name = n.tool
           JOIN resource_servers s ON s.id = n.rs_id
           LEFT JOIN tool_names a ON a.rs_id = n.rs_id AND a.tool = n.tool AND a.is_alias
           WHERE n.rs_id = ANY($1) AND NOT n.is_alias AND NOT t.missing AND n.name > $2
             AND strpos(lower(concat_ws(' ', n.name, a.name, n.tool, s.name) COLLATE "default"), lower($3)) > 0
           ORDER BY n.name LIMIT $4"#,
        &servers,
        window.after.clone().unwrap_or_default(),
        search.text(),
        window.rows()
    );
    let tools = tools.fetch_all(&mut *db).await?;
    Ok(window.page(tools.into_iter().map(|tool| (tool.name.clone(), tool))))
}

/// Gives a tool an alias, or takes it away.
pub async fn set_alias(
    admin: &Admin,
    id: ServerId,
    tool: ToolId,
    update: AliasUpdate,
) -> Result<PortalTool> {
    let alias = update.alias.as_deref().map(check_alias).transpose()?;
    let mut tx = ServerTransaction::begin(admin, id).await?;
    if !tx.server.is_behind_gateway() {
        return Err(Problem::invalid("alias", "is only for a tool behind the gateway."));
    }
    let before = sqlx::query!(
        "SELECT tool, n.name,
                (SELECT name FROM tool_names WHERE rs_id = $1 AND tool = t.name AND is_alias) AS alias
         FROM tools t JOIN tool_names n ON n.rs_id = t.rs_id AND tool = t.name AND NOT is_alias
         WHERE t.rs_id = $1 AND t.id = $2",
        id.0,
        tool.0
    );
    let before = before.fetch_optional(&mut *tx.db).await?;
    let before = before.ok_or_else(|| Problem::not_found("tool"))?;
    let server_name = tx.server.name.clone();
    if before.alias != alias {
        replace_alias(&mut tx, &before.tool, alias.as_deref()).await?;
        let detail = json!({ "tool": before.tool, "alias": alias, "former_alias": before.alias });
        tx.audit(AuditAction::ToolAliasSet, detail).await?;
        tx.commit().await?;
    }
    Ok(PortalTool {
        server_id: id,
        server_name,
        tool_id: tool,
        tool: before.tool,
        name: before.name,
        alias,
    })
}

/// An alias is free again once its tool is missing or deleted, or its application is deleted.
async fn replace_alias(tx: &mut ServerTransaction, tool: &str, alias: Option<&str>) -> Result<()> {
    sqlx::query!(
        "DELETE FROM tool_names n
         WHERE is_alias AND tenant_id = $1 AND (rs_id = $2 AND tool = $3 OR name = $4 AND NOT EXISTS (
             SELECT FROM tools t JOIN resource_servers s ON s.id = t.rs_id
             WHERE t.rs_id = n.rs_id AND t.name = n.tool AND NOT missing AND deleted_at IS NULL))",
        tx.tenant.0,
        tx.server.id.0,
        tool,
        alias
    )
    .execute(&mut *tx.db)
    .await?;
    let Some(alias) = alias else { return Ok(()) };
    let holder = sqlx::query!(
        "SELECT s.name, tool FROM tool_names n JOIN resource_servers s ON s.id = rs_id
         WHERE n.tenant_id = $1 AND n.name = $2",
        tx.tenant.0,
        alias
    );
    let holder = holder.fetch_optional(&mut *tx.db).await?;
    let holder =
        holder.map_or("Another tool".to_owned(), |it| format!("{} of {}", it.tool, it.name));
    let taken = Problem::conflict(format!("{holder} is called {alias} already.")).at("alias");
    sqlx::query!(
        "INSERT INTO tool_names VALUES ($1, $2, $3, $4, true)",
        tx.tenant.0,
        alias,
        tx.server.id.0,
        tool
    )
    .execute(&mut *tx.db)
    .await
    .map_err(input::duplicate("tool_names_name", taken))?;
    Ok(())
}

fn check_alias(text: &str) -> Result<String> {
    let alias = text.trim();
    let rule = if !fits(alias) || !alias.starts_with(|first: char| first.is_ascii_alphabetic()) {
        format!("must begin with a letter, and be at most {MAX_LENGTH} letters, digits, _ and -.")
    } else if alias.contains(SEPARATOR) {
        "must not hold two underscores in a row, which are kept for Toolgate's own names."
            .to_owned()
    } else if [SEARCH_TOOLS, CALL_READ_TOOL, CALL_TOOL].contains(&alias) {
        "is the name of one of the portal's own tools.".to_owned()
    } else {
        return Ok(alias.to_owned());
    };
    Err(Problem::invalid("alias", rule))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_candidate_fits_and_only_a_plain_name_is_kept_whole() {
        let long = "a-very-long-name-for-an-application-here-12";
        for slug in ["x", "wiki", long] {
            for tool in ["get", "get.page", "検索", "a b/c", &"t".repeat(128), &"t".repeat(42)] {
                let names = Vec::from_iter(candidates(slug, tool).take(3));
                assert!(names.iter().all(|name| fits(name)), "{names:?}");
                assert_eq!(HashSet::<_>::from_iter(&names).len(), 3);
                let whole = format!("{slug}__{tool}");
                assert_eq!(names[0] == whole, fits(&whole));
            }
        }
        assert!(candidates(long, "create_issue").next().unwrap().contains("__create_issue_"));
        assert!(candidates("wiki", "get.page").next().unwrap().starts_with("wiki__get_page_"));
    }
}
