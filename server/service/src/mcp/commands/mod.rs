//! MCP servers that are programs. Only the operator's file names one: everything else, a node that
//! speaks to a runner included, chooses among the file's entries by name.

mod entry;
mod file;
mod host;
mod launch;
mod output;
mod process;
pub mod runner;
#[cfg(test)]
mod tests;
mod variables;

use std::sync::Arc;

use bytes::Bytes;
pub use file::CommandsFile;
pub use host::{Host, Limits};
use http::{HeaderMap, Method};
pub use launch::{Account, LAUNCH_VARIABLE, Launch, Launcher};
use serde::{Deserialize, Serialize};
use toolgate_types::{ClientFeature, CommandList, CommandOutput, ServerId, Sharing};
pub(crate) use variables::may_carry_a_key;

use self::runner::Runner;
use super::transport::{Party, Sent};
use crate::platform::outbound::OutboundError;

const NOWHERE: &str = "This node was started with neither --commands nor --runner.";

/// Where a node's commands run.
#[derive(Clone, Default)]
pub enum Commands {
    #[default]
    Nowhere,
    Here(Arc<Host>),
    OnRunner(Arc<Runner>),
}

/// A tenant, as the file knows it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Tenant {
    pub name: String,
    pub is_first: bool,
}

/// The entry that an application has chosen, and how it is run.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Choice {
    pub tenant: Tenant,
    pub server: ServerId,
    pub name: String,
    pub sharing: Sharing,
    pub features: Vec<ClientFeature>,
}

#[derive(Clone)]
pub(crate) struct Command {
    pub commands: Commands,
    pub choice: Choice,
}

impl Commands {
    pub(crate) async fn list(&self, tenant: &Tenant) -> Result<CommandList, OutboundError> {
        match self {
            Self::Nowhere => Ok(CommandList::default()),
            Self::Here(host) => Ok(host.list(tenant).await),
            Self::OnRunner(runner) => runner.list(tenant).await,
        }
    }

    pub(crate) async fn output(&self, server: ServerId) -> Result<CommandOutput, OutboundError> {
        match self {
            Self::Nowhere => Ok(CommandOutput::default()),
            Self::Here(host) => Ok(host.output(server)),
            Self::OnRunner(runner) => runner.output(server).await,
        }
    }

    /// Stops the processes that this node has started.
    pub(crate) async fn close(&self) {
        if let Self::Here(host) = self {
            host.close().await;
        }
    }
}

impl Command {
    pub async fn send(
        &self,
        party: &Party,
        method: Method,
        headers: HeaderMap,
        body: Bytes,
    ) -> Sent {
        match &self.commands {
            Commands::Nowhere => Err(OutboundError::NotOffered(NOWHERE.to_owned())),
            Commands::Here(host) => host.send(&self.choice, party, method, headers, body).await,
            Commands::OnRunner(runner) => {
                runner.send(&self.choice, party, method, &headers, body).await
            }
        }
    }

    /// Fails if the command is not on offer. It starts nothing.
    pub async fn check(&self) -> Result<(), OutboundError> {
        let Choice { tenant, name, .. } = &self.choice;
        let list = self.commands.list(tenant).await?;
        match &self.commands {
            _ if list.commands.iter().any(|command| command.name == *name) => Ok(()),
            Commands::Nowhere => Err(OutboundError::NotOffered(NOWHERE.to_owned())),
            _ => Err(not_offered(name)),
        }
    }
}

fn not_offered(name: &str) -> OutboundError {
    OutboundError::NotOffered(format!("The commands file offers this tenant no command {name:?}."))
}
