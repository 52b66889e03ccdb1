//! A resource server, which the console calls an application, is one protected MCP server.

mod auth;
mod families;
mod gateway;
mod place;
mod read;
mod register;
mod resource_url;
mod slug;
mod update;
mod upstream;

pub(crate) use families::open_families;
pub use gateway::move_gateways;
pub(crate) use gateway::origins;
pub(crate) use read::{as_seen_by, load, load_door};
pub use read::{get, list, require_door, sdk_endpoints};
pub(crate) use register::{GATEWAY_TOKEN_SECONDS, insert};
pub(crate) use resource_url::{ResourceUrl, lookup_key};
pub(crate) use slug::reserve_slug;
use toolgate_types::{Problem, ServerState, Transition};
pub use update::{delete, rotate_secret, update};
pub(crate) use upstream::{Place, Upstream};

use crate::{Result, catalog::transaction::ServerTransaction};

/// Moves a server to the state that follows `transition`, and returns it. Nothing else changes a
/// server's state.
pub(crate) async fn transition(
    tx: &mut ServerTransaction,
    transition: Transition,
) -> Result<ServerState> {
    let before = tx.server.state;
    let state = before.after(transition).ok_or_else(|| {
        Problem::conflict(format!("A server in state {before} cannot launch. Discover its tools."))
    })?;
    sqlx::query!(
        "UPDATE resource_servers SET state = $2 WHERE id = $1 AND state <> $2",
        tx.server.id.0,
        state.as_str()
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(state)
}
