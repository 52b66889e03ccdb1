//! Resource servers: one for each protected MCP server.

mod gateway;
mod read;
mod register;
mod resource_url;
mod slug;
mod update;
mod upstream;

pub use gateway::move_gateways;
pub(crate) use read::load;
pub use read::{get, list, overview, sdk_endpoints};
pub use register::register;
pub(crate) use resource_url::{ResourceUrl, lookup_key};
use toolgate_types::{Problem, ServerState, Transition};
pub use update::{delete, rotate_secret, update};
pub(crate) use upstream::Upstream;

use crate::{Result, catalog::transaction::Change};

/// The only writer of a server's state.
pub(crate) async fn transition(change: &mut Change, transition: Transition) -> Result<ServerState> {
    let before = change.server.state;
    let state = before.after(transition).ok_or_else(|| {
        Problem::conflict(format!("A server in state {before} cannot launch. Discover its tools."))
    })?;
    sqlx::query!(
        "UPDATE resource_servers SET state = $2 WHERE id = $1 AND state <> $2",
        change.server.id.0,
        state.as_str()
    )
    .execute(&mut *change.db)
    .await?;
    Ok(state)
}
